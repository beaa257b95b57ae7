"""Every check of a site file: its schema and references, its device profiles and its hydraulics."""

from collections.abc import Iterator
from pathlib import Path

from config.loading import draft_site
from config.mistakes import Mistake, choose_from, quoted
from config.references import pump_keys, signal_keys
from config.site import Site
from config.toml_file import Draft
from controller.planning.feasibility import hydraulic_mistakes, hydraulic_warnings
from drivers.profiles import drive_profile_names, meter_profile, meter_profile_names


def check_site(path: Path) -> Draft[Site]:
    draft = draft_site(path)
    draft.add(_profile_mistakes(draft))
    draft.add(hydraulic_mistakes(draft))
    draft.warn(hydraulic_warnings(draft))
    return draft


def load_checked_site(path: Path) -> Site:
    """Raises InputError, listing every mistake."""
    return check_site(path).accept()


def _profile_mistakes(draft: Draft[Site]) -> Iterator[Mistake]:
    places = [((*key, "drive", "profile"), "drive", drive_profile_names()) for key in pump_keys(draft)]
    places += [((*key, "profile"), "meter", meter_profile_names()) for key, _ in signal_keys(draft)]
    for key, kind, known in places:
        name = draft.get(*key)
        if name is not None and name not in known:
            yield Mistake(key, f"there is no {kind} profile named {quoted(name)}", choose_from(name, known))
    for key, quantity in signal_keys(draft):
        name = draft.get(*key, "profile")
        if name in meter_profile_names() and quantity not in meter_profile(name).quantities:
            problem = f"{quoted(name)} does not measure {quantity}"
            yield Mistake((*key, "profile"), problem, "Give table, address, type and unit in its place.")
