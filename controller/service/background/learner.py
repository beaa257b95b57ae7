"""Learning while running: keeps what has been learned on disk, and refits it in a worker process."""

import asyncio
from pathlib import Path

from pydantic import ValidationError

from config.bounded_file import read_stored
from config.schema.site import Site
from controller.hydraulics.learned import Learned
from controller.record import RECORD_FILE
from controller.service.background.worker_process import EntryPoint, in_worker
from controller.service.storage.state_file import replace_file
from drivers.logger import log_line

LEARNED_FILE = "learned.json"
_TIMEOUT_S = 1800.0


class Learner:
    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self.learned = read_learned(directory)

    async def refit(self, site: Site, now_s: float) -> None:
        if not site.learning.enabled:
            return
        arguments = (site, self.learned, self._directory / RECORD_FILE, now_s)
        learned, notes = await in_worker(EntryPoint.REFIT, *arguments, timeout_s=_TIMEOUT_S)
        for subject, text in notes:
            log_line(subject, text)
        if learned != self.learned:
            # Saved first: the trim in the state file is measured from these curves.
            await asyncio.to_thread(replace_file, self._directory / LEARNED_FILE, learned.model_dump_json(indent=1))
            self.learned = learned


def read_learned(directory: Path) -> Learned:
    """All of it can be learned again from the record, so an unusable file is only reported."""
    path = directory / LEARNED_FILE
    try:
        return Learned.model_validate_json(read_stored(path))
    except (FileNotFoundError, NotADirectoryError):
        return Learned()
    except (OSError, ValidationError):
        log_line(
            path, "is damaged or from a newer Freehead; the site file's curves apply until the next refit", warning=True
        )
        return Learned()
