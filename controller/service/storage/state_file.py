"""The state file: its format, and reading and writing it."""

import json
import os
import sys
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Final, Literal

from pydantic import AwareDatetime, ValidationError

from config.bounded_file import read_stored
from config.schema.wiring import Section
from controller.control.saved import Saved

FORMAT: Final = 2
STATE_FILE = "state.json"
SET_ASIDE_FILES = "state.*-*.json"


class StateFile(Section):
    format: Literal[1, 2]  # 2 adds the scatter, and the margins learned from it
    saved_at: AwareDatetime
    state: Saved


class UnusableStateError(Exception):
    def __init__(self, kind: Literal["damaged", "newer"], problem: str) -> None:
        super().__init__(problem)
        self.kind = kind


def read_state(directory: Path) -> StateFile | None:
    """None if nothing has been saved yet."""
    try:
        document = json.loads(read_stored(directory / STATE_FILE))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise UnusableStateError("damaged", f"cannot be read ({error.strerror})") from error
    except (ValueError, RecursionError) as error:
        raise UnusableStateError("damaged", "is damaged (it is not JSON)") from error
    version = document.get("format") if isinstance(document, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise UnusableStateError("newer", f"has format {version}, from a newer Freehead")
    try:
        return StateFile.model_validate(document)
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        place = ".".join(map(str, first["loc"])) or "the whole"
        raise UnusableStateError("damaged", f"is damaged ({place}: {first['msg']})") from error


def write_state(directory: Path, state: Saved, saved_at: datetime) -> None:
    stored = StateFile(format=FORMAT, saved_at=saved_at, state=state)
    replace_file(directory / STATE_FILE, stored.model_dump_json(indent=1))


def set_aside(directory: Path, kind: str) -> None:
    """Renames the state file, and overwrites no earlier one."""
    names = (directory / f"state.{kind}-{number}.json" for number in count(1))
    (directory / STATE_FILE).rename(next(name for name in names if not name.exists()))


def replace_file(path: Path, text: str, mode: int = 0o666) -> None:
    """Whenever the power fails, the file holds either the old text or the new."""
    draft = path.with_suffix(".tmp")
    draft.unlink(missing_ok=True)  # another user's leftover could not be opened
    draft.touch(mode)
    with draft.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    if sys.platform != "win32":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
