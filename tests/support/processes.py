"""A Python process that is killed when the test leaves it behind."""

import asyncio
import sys
from contextlib import asynccontextmanager


@asynccontextmanager
async def started(*arguments):
    process = await asyncio.create_subprocess_exec(
        sys.executable, *map(str, arguments), stdout=asyncio.subprocess.DEVNULL, stderr=asyncio.subprocess.PIPE
    )
    try:
        yield process
    finally:
        if process.returncode is None:
            process.kill()
        await process.communicate()
