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

from config.bounded_file import MOST_TOML_BYTES
from config.errors import InputError
from config.text_file import read_text
from config.toml.rewrite import with_value
from config.toml.syntax import parse
from config.toml.writing import as_toml_value
from controller.service.backup.manifest import MovedPath
from controller.service.backup.private_files import new_private_file

# An unclosed text is matched too: to search it again from each quote in it would be quadratic.
_COMMENT_OR_TEXT = re.compile(r"""#.*|"{3}[^"]*"{3}|'{3}[^']*'{3}|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*'?""")


def relocate_site_file(path: Path, moves: Sequence[MovedPath]) -> None:
    """Keeps the comments and the layout. A file that changes becomes UTF-8."""
    if not moves:
        return
    text = read_text(path, MOST_TOML_BYTES).content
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
    wanted = parse(text)
    if wanted.mistakes:
        return None
    try:
        for move in moves:
            _assign(wanted.data, move, move.now)
            text = with_value(text.encode(), tuple(map(str, move.key)), move.now).decode()
            text = text.replace(json.dumps(move.now)[1:-1], as_toml_value(move.now)[1:-1])  # letters, not escapes
    except InputError:
        return None
    edited = parse(text)
    return text if not edited.mistakes and edited.data == wanted.data else None


def _substituted(text: str, moves: Sequence[MovedPath]) -> str:
    """For a file that cannot be parsed, so that its paths are right once it is mended."""
    places = {move.was: move.now for move in moves}

    def replaced(found: re.Match[str]) -> str:
        with suppress(ValueError, KeyError):
            return as_toml_value(places[tomllib.loads(f"path = {found[0]}")["path"]])
        return found[0]

    return _COMMENT_OR_TEXT.sub(replaced, text)


def _assign(settings: Any, move: MovedPath, value: str) -> None:
    reduce(getitem, move.key[:-1], settings)[move.key[-1]] = value


def _rewrite(path: Path, text: str) -> None:
    path.unlink()
    with new_private_file(path) as file:
        file.write(text.encode())
