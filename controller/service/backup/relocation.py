"""Making a restored site's paths lead into its new folder."""

import json
import re
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from config.text_file import read_text
from controller.service.backup.manifest import MovedPath
from controller.service.backup.private_files import new_private_file

_COMMENT_OR_TEXT = re.compile(r'''#.*|"""[^"]*"""|\'\'\'[^']*\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*\'''')


def relocate_site_file(path: Path, moves: Sequence[MovedPath]) -> None:
    """Keeps the comments and the layout. A file that changes becomes UTF-8."""
    if not moves:
        return
    text = read_text(path).content
    text = _edited(text, moves) or _substituted(text, moves)
    windows = b"\r" in path.read_bytes()
    _rewrite(path, text.replace("\n", "\r\n") if windows else text)


def relocate_last_good(path: Path, moves: Sequence[MovedPath], folder: Path) -> None:
    """Its paths are absolute."""
    if moves:
        document = json.loads(path.read_bytes())
        for move in moves:
            _assign(document["site"], move, str(folder / move.now))
        _rewrite(path, json.dumps(document, indent=1))


def _edited(text: str, moves: Sequence[MovedPath]) -> str | None:
    """None if the syntax is broken, or if anything but the paths would change."""
    with suppress(TOMLKitError, ValueError, RecursionError):
        wanted, document = tomllib.loads(text), tomlkit.parse(text)
        for move in moves:
            _assign(wanted, move, move.now)
            _assign(document, move, move.now)
        if tomllib.loads(edited := document.as_string()) == wanted:
            return edited
    return None


def _substituted(text: str, moves: Sequence[MovedPath]) -> str:
    """For a file that cannot be parsed, so that its paths are right once it is mended."""
    places = {move.was: move.now for move in moves}

    def replaced(found: re.Match[str]) -> str:
        with suppress(ValueError, KeyError):
            return tomlkit.string(places[tomllib.loads(f"path = {found[0]}")["path"]]).as_string()
        return found[0]

    return _COMMENT_OR_TEXT.sub(replaced, text)


def _assign(settings: Any, move: MovedPath, value: str) -> None:
    reduce(getitem, move.key[:-1], settings)[move.key[-1]] = value


def _rewrite(path: Path, text: str) -> None:
    path.unlink()
    with new_private_file(path) as file:
        file.write(text.encode())
