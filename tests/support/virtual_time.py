"""Real loopback sockets on a clock that jumps whenever nothing is left to do but wait."""

import asyncio
import selectors
import time
from unittest.mock import patch

_DELIVERY_S = 0.002  # real time for the kernel to pass on what was sent
_TURN_S = 1e-4


class _JumpingSelector(selectors.DefaultSelector):
    now = 1000.0

    def select(self, timeout=None):
        events = super().select(_DELIVERY_S if timeout else timeout)
        self.now += _TURN_S if events or not timeout else timeout
        return events


def run_in_virtual_time(coroutine):
    """Client and server must both be in this loop."""
    selector = _JumpingSelector()
    with (
        patch.object(time, "monotonic", lambda: selector.now),
        asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(selector)) as runner,
    ):
        return runner.run(coroutine)
