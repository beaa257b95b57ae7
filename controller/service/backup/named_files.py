"""The files that a site's settings name, and the place of each in a restored folder."""

import os
import re
from collections.abc import Iterator, Mapping
from itertools import count
from os.path import realpath
from pathlib import Path, PurePath
from typing import Annotated, Any, get_args, get_origin

from pydantic import BaseModel

from config.loading import SiteDraft
from config.mistakes import Key
from config.schema.site import Site
from controller.service.backup.manifest import SITE_FILE, STATE_FOLDER, MovedPath, stays_inside

_OUTSIDE = "outside"


def readable_settings(draft: SiteDraft, *key: str) -> Any:
    """As much of a site file as can be read, whatever mistakes it has."""
    value = draft.get(*key)
    return {name: readable_settings(draft, *key, name) for name in draft.names(*key)} if value is None else value


def named_paths(settings: object, schema: type[BaseModel] = Site) -> dict[Key, str]:
    """Every value that the schema types as a path, so that a new key needs no line here."""
    return dict(_paths(schema, settings, ()))


def _paths(kind: Any, value: object, key: Key) -> Iterator[tuple[Key, str]]:
    origin, inner = get_origin(kind), get_args(kind)
    if origin is None and isinstance(kind, type):
        if issubclass(kind, PurePath) and isinstance(value, str) and "\0" not in value:
            yield key, value
        elif issubclass(kind, BaseModel) and isinstance(value, dict):
            for name, field in kind.model_fields.items():
                written = field.alias if field.alias in value else name
                yield from _paths(field.annotation, value.get(written), (*key, str(written)))
    elif origin in (dict, Mapping):
        for name, each in value.items() if isinstance(value, dict) else ():
            yield from _paths(inner[1], each, (*key, name))
    elif origin in (list, tuple):
        for index, each in enumerate(value) if isinstance(value, list) else ():
            for choice in inner:
                yield from _paths(choice, each, (*key, index))
    else:
        for choice in inner[:1] if origin is Annotated else inner:
            yield from _paths(choice, value, key)


class Placement:
    """A path that leads down from the site's folder stays as it is. Any other gets a place in the restored folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        #: By its path in the restored folder, where each file or folder is now.
        self.sources: dict[str, Path] = {}

    def place(self, paths: Mapping[Key, str]) -> list[MovedPath]:
        """Returns the paths that must be rewritten."""
        moving = {}
        for key, written in paths.items():
            if "\\" not in written and _may_stay(name := PurePath(written).as_posix()):
                self.sources.setdefault(name, self._folder / written)
            else:
                moving[key] = written
        return [MovedPath(key=key, was=was, now=self._place(self._folder / was)) for key, was in moving.items()]

    def _place(self, source: Path) -> str:
        real = realpath(source)
        if known := next((name for name, other in self.sources.items() if realpath(other) == real), None):
            return known
        name = (
            Path(real).relative_to(home).as_posix() if Path(real).is_relative_to(home := realpath(self._folder)) else ""
        )
        if not _may_stay(name) or self._clashes(name):
            # The ending is kept, since it may tell a file's format.
            last = re.sub(r"[^\w.\- ]", "_", os.path.basename(os.path.abspath(source)))[-100:] or "root"  # noqa: PTH100, PTH119
            names = (f"{_OUTSIDE}{f'-{number}' if number > 1 else ''}/{last}" for number in count(1))
            name = next(name for name in names if not self._clashes(name))
        self.sources[name] = source
        return name

    def _clashes(self, name: str) -> bool:
        """Another machine may not tell capitals from small letters."""
        ours = f"{name.casefold()}/"
        others = (f"{other.casefold()}/" for other in self.sources)
        return any(ours.startswith(other) or other.startswith(ours) for other in others)


def _may_stay(name: str) -> bool:
    return stays_inside(name) and name.partition("/")[0].casefold() not in (SITE_FILE, STATE_FOLDER)
