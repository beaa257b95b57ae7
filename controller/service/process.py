"""The daemon as an operating-system process: real time, a log on standard error, and signals."""

import asyncio
import signal
import traceback
from collections.abc import Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

from config.errors import InputError
from controller.service.clock import SystemClock
from controller.service.daemon import Companion, Daemon
from controller.service.logs import logging_to_stderr
from controller.service.notify.systemd import notifying
from controller.service.site_watch import SiteWatch
from drivers.logger import LOGGER

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
_RELOAD_SIGNALS = (signal.SIGHUP,) if hasattr(signal, "SIGHUP") else ()


def run_until_signalled(path: Path, state_dir: Path, companions: Sequence[Companion] = ()) -> bool:
    """False if it ended on an unexpected error, which is logged."""
    watch = SiteWatch(path, state_dir)
    site = watch.site
    with logging_to_stderr(ZoneInfo(site.timezone)):
        try:
            asyncio.run(
                _run(
                    Daemon(
                        site, SystemClock(), state_dir=state_dir, companions=[watch.watching, *companions, notifying]
                    ),
                    watch,
                )
            )
        except InputError:
            raise
        except (Exception, asyncio.CancelledError) as error:
            for line in traceback.format_exc().splitlines():
                LOGGER.error("%s: %s", site.name, line)
            LOGGER.error("%s: ended by an unexpected error, %r; the pumps are left as they are", site.name, error)
            return False
    return True


async def _run(daemon: Daemon, watch: SiteWatch) -> None:
    loop = asyncio.get_running_loop()
    # Windows has no loop.add_signal_handler.
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda got, _: loop.call_soon_threadsafe(daemon.stop, signal.Signals(got).name))
    for number in _RELOAD_SIGNALS:
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(watch.look_now))
    try:
        await daemon.run()
    finally:
        # A second signal must not find the loop closed, nor cut off the log's last lines.
        for number in _STOP_SIGNALS + _RELOAD_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
