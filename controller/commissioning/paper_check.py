"""Every check of a site file: its schema and references, its profiles, its model, its prices and its hydraulics."""

import os
from pathlib import Path

from config.checks.link_keys import on_mqtt
from config.checks.references import pump_keys, signal_keys
from config.errors import InputError
from config.loading import SiteDraft, draft_site
from config.mistakes import Key, Mistake, choose_from, nearest, quoted
from config.schema.site import Site
from controller.commissioning.catalogue_check import catalogue_warnings, read_catalogues
from controller.commissioning.drive_scale_check import check_drive_scales
from controller.commissioning.feasibility import hydraulic_mistakes, hydraulic_warnings
from controller.commissioning.logger_check import check_loggers
from controller.commissioning.tariff_check import check_price_file, check_tariff
from drivers.profiles.files import ProfileKind, draft_profile, own_files, shipped_names, shipped_table

_ELEVATION_TOLERANCE_M = 2.0


def check_site(path: Path, *, read_prices: bool = True, source: Path | None = None) -> SiteDraft:
    draft = draft_site(path, source)
    _check_profiles(draft)
    check_loggers(draft)
    _check_model(draft)
    check_tariff(draft)
    if read_prices:
        check_price_file(draft)
    read_catalogues(draft)
    draft.add(hydraulic_mistakes(draft))
    draft.warn(catalogue_warnings(draft))
    draft.warn(hydraulic_warnings(draft))
    return draft


def load_checked_site(path: Path, *, read_prices: bool = True) -> Site:
    """Raises InputError, listing every mistake. What keeps the water flowing does without `read_prices`."""
    return check_site(path, read_prices=read_prices).accept()


def _check_model(draft: SiteDraft) -> None:
    if (written := draft.get("network", "model")) is None:
        return
    try:
        from controller.commissioning.tower_check import check_towers
        from controller.network.model.inp_file import open_model
        from controller.network.model.topology import Topology

        notes: list[str] = []
        with open_model(draft.beside(written), notes) as network:
            junctions = {node.id: node for node in Topology.of(network).nodes if not node.fixed_head}
            check_towers(draft, network)
        draft.warn(Mistake(("network", "model"), "the model is not read quite as written", note) for note in notes)
    except InputError as error:
        draft.add([Mistake(("network", "model"), "the model cannot be used", str(error).replace("\n", "\n    "))])
        return
    for key in ((table, name) for table in ("stations", "points") for name in draft.names(table)):
        node, elevation = draft.get(*key, "node"), draft.get(*key, "elevation_m")
        if not draft.has(*key, "node"):
            draft.add([Mistake(key, "has no place in the network model", 'Name its junction, as in node = "J1".')])
        elif node is not None and node not in junctions:
            match = nearest(node, junctions)
            cure = f"Did you mean {quoted(match)}?" if match else "Give an id from the model's [JUNCTIONS]."
            draft.add([Mistake((*key, "node"), f"the model has no junction {quoted(node)}", cure)])
        elif None not in (node, elevation) and abs(elevation - junctions[node].elevation_m) > _ELEVATION_TOLERANCE_M:
            problem = f"is {elevation:g} m, but the model has {quoted(node)} at {junctions[node].elevation_m:.1f} m"
            draft.warn([Mistake((*key, "elevation_m"), problem, "Check the node, and that both use one datum.")])


def _check_profiles(draft: SiteDraft) -> None:
    folder = draft.profile_dir
    if folder and not os.path.isdir(folder):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        cure = "Give its path, absolute or from the site file's folder."
        draft.add([Mistake(("profile_dir",), f"there is no folder {quoted(folder)}", cure)])
        return
    own = own_files(folder)
    check_drive_scales(draft, own)
    uses: dict[tuple[ProfileKind, str], list[tuple[Key, str]]] = {}
    for key in pump_keys(draft):
        if (name := draft.get(*key, "drive", "profile")) is not None:
            uses.setdefault(("drive", name), []).append(((*key, "drive", "profile"), ""))
    for key, quantity in signal_keys(draft):
        if (name := draft.get(*key, "profile")) is not None and not on_mqtt(draft, draft.get(*key, "link")):
            uses.setdefault(("meter", name), []).append(((*key, "profile"), quantity))
    for (kind, name), places in uses.items():
        if name in own:
            measured = _check_own_profile(draft, kind, own[name])
        elif name in shipped_names(kind):
            measured = list(shipped_table(kind, name).get("quantities", []))
        else:
            cure = f"{choose_from(name, [*shipped_names(kind), *own])} Or add a file to the folder of profiles."
            draft.add(Mistake(key, f"there is no {kind} profile named {quoted(name)}", cure) for key, _ in places)
            continue
        cure = "Give table, address, type and unit in its place."
        draft.add(
            Mistake(key, f"{quoted(name)} does not measure {wanted}", cure)
            for key, wanted in places
            if measured and wanted not in measured
        )


def _check_own_profile(site: SiteDraft, kind: ProfileKind, path: Path) -> list[str]:
    """Adds the profile's mistakes to the site's, and returns the quantities that it measures."""
    try:
        profile = draft_profile(kind, path)
    except InputError as error:
        site.add([Mistake((), str(error).removeprefix(f"{path}: "), "Save the profile as a text file.", file=path)])
        return []
    site.add(mistake._replace(file=path) for mistake in profile.mistakes)
    site.warn(warning._replace(file=path) for warning in profile.warnings)
    return profile.names("quantities")
