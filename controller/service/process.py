"""The daemon as an operating-system process: real time, a log on standard error, and signals."""

import asyncio
import signal
from zoneinfo import ZoneInfo

from config.site import Site
from controller.service.clock import SystemClock
from controller.service.daemon import Daemon
from controller.service.logs import logging_to_stderr

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)


def run_until_signalled(site: Site) -> None:
    with logging_to_stderr(ZoneInfo(site.timezone)):
        asyncio.run(_run(Daemon(site, SystemClock())))


async def _run(daemon: Daemon) -> None:
    loop = asyncio.get_running_loop()
    # Windows has no loop.add_signal_handler.
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(daemon.stop))
    try:
        await daemon.run()
    finally:
        # A second signal must not find the loop closed, nor cut off the log's last lines.
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
