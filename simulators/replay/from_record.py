"""Freehead's own record as a replay's source."""

from collections.abc import Mapping
from contextlib import closing
from itertools import groupby
from math import inf
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from config.errors import InputError
from config.schema.site import Site
from controller.record import Record, SettingChange
from controller.record.database import get_meta, open_for_reading

_ONE_EDIT_S = 0.1
_SECTIONS = frozenset(Site.model_fields)


def recorded_sites(path: Path, today: Site, start_s: float | None) -> list[tuple[float, Site]]:
    """The settings in force from each time on: the record's latest, with its changes undone one by one."""
    with Record(path) as record:
        changes = list(record.settings(start_s))
    with closing(open_for_reading(path)) as db:
        settings: dict[str, object] | None = get_meta(db, "settings")
    if settings is None:
        raise InputError(f"{path} holds no settings, so there is nothing to compare today's site file with.")
    sites = []
    # The changes of one edit are stamped a millisecond apart, and only all of them together make a valid site.
    for _, edit in groupby(reversed(_by_edit(changes)), lambda pair: pair[0]):
        undone = list(edit)
        sites.append((undone[0][0], _site(path, settings, today)))
        settings = settings | {change.key: change.old for _, change in undone if change.key.split(".")[0] in _SECTIONS}
    return [(-inf, _site(path, settings, today)), *reversed(sites)]


def _by_edit(changes: list[SettingChange]) -> list[tuple[float, SettingChange]]:
    stamped: list[tuple[float, SettingChange]] = []
    for change in changes:
        same = stamped and change.wall_s - stamped[-1][1].wall_s < _ONE_EDIT_S
        stamped.append((stamped[-1][0] if same else change.wall_s, change))
    return stamped


def _site(path: Path, settings: Mapping[str, object], today: Site) -> Site:
    tree: dict[str, Any] = {}
    present = today.model_dump()
    for key, value in settings.items():
        if value is not None:
            _place(tree, key, value, present)
    try:
        return Site.model_validate(tree)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(
            f"{path}: its settings cannot be rebuilt ({place}: {first['msg']}). Choose a later period with --from."
        ) from error


def _place(tree: dict[str, Any], key: str, value: object, present: object) -> None:
    """A user's name may contain dots, so today's names guide the splitting of a dotted key."""
    known = present if isinstance(present, dict) else {}
    name = max((name for name in known if f"{key}.".startswith(f"{name}.")), key=len, default=key.partition(".")[0])
    if name == key:
        tree[name] = value
    else:
        _place(tree.setdefault(name, {}), key[len(name) + 1 :], value, known.get(name))
