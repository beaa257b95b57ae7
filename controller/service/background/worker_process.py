"""Runs a heavy function in a process of its own, so that neither its time nor its memory is the daemon's."""

import asyncio
import os
import pickle
import pkgutil
import sys
from contextlib import suppress
from enum import StrEnum
from typing import Any

_NICENESS = 10


class EntryPoint(StrEnum):
    """The functions that workers run. They are named, not imported, which spares the daemon their libraries."""

    PLAN = "controller.service.background.outlook:plan_ahead"
    PRICES = "controller.service.background.price_watch:read_coverage"
    REFIT = "controller.fitting.refit:refit_from_record"
    QUERY = "controller.web.queries:answer"


class WorkerError(Exception):
    """The function raised, its process died, or it ran out of time."""


async def in_worker(function: EntryPoint, *arguments: object, timeout_s: float) -> Any:
    request = pickle.dumps((str(function), arguments))
    pipe = asyncio.subprocess.PIPE
    try:
        # -P: a folder named config in the working directory must not hide our package.
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-m", __name__, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
        )
    except OSError as error:
        raise WorkerError(f"its process cannot be started: {error}") from error
    try:
        result, complaint = await asyncio.wait_for(process.communicate(request), timeout_s)
    except TimeoutError:
        raise WorkerError(f"it took more than {timeout_s:g} s") from None
    finally:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
    if process.returncode:
        last_words = complaint.decode(errors="replace").strip().rpartition("\n")[2]
        raise WorkerError(last_words or f"its process ended with status {process.returncode}")
    return pickle.loads(result)


def _serve() -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    # Libraries may print, and standard output carries the result.
    with os.fdopen(os.dup(1), "wb") as results:
        os.dup2(2, 1)
        name, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(pkgutil.resolve_name(name)(*arguments), results)


if __name__ == "__main__":
    _serve()
