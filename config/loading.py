"""Loads a site file. `controller.commissioning.paper_check` adds the checks that need device profiles or hydraulics."""

from pathlib import Path

from config.catalogue import Rows, Units
from config.checks.link_keys import link_warnings
from config.checks.references import protection_warnings, reference_mistakes
from config.destinations import destination_warnings, destinations_of
from config.schema.notification import Webhook
from config.schema.pump_type import PumpType
from config.schema.site import Site
from config.schema.wiring import CERTIFICATE_KEYS
from config.toml.draft import Draft


class SiteDraft(Draft[Site]):
    """The paths in a site file are relative to its folder; those of the accepted site are absolute."""

    def __init__(self, path: Path, source: Path | None = None) -> None:
        """`source` is a file that is to take the place of `path`, and is judged as if it had."""
        super().__init__(source or path, Site)
        self.path = path
        #: By pump type, the points of a catalogue that is a table. Reading tables is the controller's work.
        self.catalogues: dict[str, tuple[Rows, Units]] = {}

    @property
    def profile_dir(self) -> Path | None:
        if (written := self.get("profile_dir")) is not None:
            return self.beside(written)
        default = self.beside("profiles")
        return default if default.is_dir() else None

    def accept(self) -> Site:
        site = super().accept()
        links = {
            name: link.model_copy(
                update={key: self.beside(path) for key in CERTIFICATE_KEYS if (path := getattr(link, key))}
            )
            for name, link in site.links.items()
        }
        folder = self.profile_dir
        changes: dict[str, object] = {"links": links} | ({"profile_dir": folder} if folder else {})
        if site.network is not None:
            changes["network"] = site.network.model_copy(update={"model": self.beside(site.network.model)})
        if site.planning.demand is not None:
            changes["planning"] = site.planning.model_copy(update={"demand": self.beside(site.planning.demand)})
        if site.tariff is not None and site.tariff.prices is not None:
            changes["tariff"] = site.tariff.model_copy(update={"prices": self.beside(site.tariff.prices)})
        if any(isinstance(kind.catalogue, Path) for kind in site.pump_types.values()):
            changes["pump_types"] = {name: self._with_table(name, kind) for name, kind in site.pump_types.items()}
        return site.model_copy(update=changes)

    def _with_table(self, name: str, kind: PumpType) -> PumpType:
        """The site holds the points themselves, so that the last good site and the record do without the table."""
        if name in self.catalogues:
            rows, units = self.catalogues[name]
            return kind.model_copy(update={"catalogue": rows, "catalogue_units": units})
        if isinstance(kind.catalogue, Path):
            return kind.model_copy(update={"catalogue": self.beside(kind.catalogue)})
        return kind


def draft_site(path: Path, source: Path | None = None) -> SiteDraft:
    draft = SiteDraft(path, source)
    draft.add(reference_mistakes(draft))
    draft.warn(link_warnings(draft))
    draft.warn(protection_warnings(draft))
    notify = {name: draft.part(Webhook, "notify", name) for name in draft.names("notify")}
    draft.warn(destination_warnings(destinations_of(draft.part(Webhook, "webhook"), notify)))
    return draft


def load_site(path: Path) -> Site:
    """Raises InputError, listing every mistake. A catalogue that is a table stays a path."""
    return draft_site(path).accept()
