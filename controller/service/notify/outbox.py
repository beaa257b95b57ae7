"""One destination's waiting messages, and the thread that delivers them."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable

from config.destinations import Destination
from controller.service.background.worker_thread import Backoff, WorkerThread
from controller.service.notify.alarm_message import TIMEOUT_S, AlarmMessage, Receipt
from controller.service.notify.delivery import deliver
from drivers.logger import log_line

MOST_WAITING = 1000
_LONGEST_WAIT_S = 60.0
_SILENCES_FOR_ALARM = 3
_REJECTIONS_TO_PASS = 3
_HUNG_AFTER_S = 6 * TIMEOUT_S
_LAST_CHANCE_S = 0.5
_PACED_FORMATS = ("slack", "teams", "discord", "telegram")  # they allow about a message a second


class MessageQueue:
    """Delivers in order, and at least once. `on_delivery` is called in the thread, when fewer messages wait."""

    def __init__(
        self,
        destination: Destination,
        waiting: Iterable[AlarmMessage],
        on_delivery: Callable[[], None],
        first_wait_s: float,
    ) -> None:
        self._destination, self._on_delivery, self._first_wait_s = destination, on_delivery, first_wait_s
        self._lock = threading.Lock()
        self._waiting = deque(waiting, maxlen=MOST_WAITING)
        self._failure = destination.fault()
        self._unreported: str | None = None
        self.lost = (0, "")  # how many messages, and why the last one
        # These are the thread's alone.
        self._rejections: dict[str, int] = {}  # by id
        self._failures, self._wait_s, self._not_before = 0, first_wait_s, 0.0
        backoff = Backoff(first_wait_s, _LONGEST_WAIT_S)
        self._thread = WorkerThread(destination.name, self._turn, self._last_turn, self._crashed, backoff)

    def start(self) -> None:
        self._thread.start()

    def put(self, message: AlarmMessage) -> None:
        with self._lock:
            if len(self._waiting) == MOST_WAITING:
                self.lost = (self.lost[0] + 1, f"more than {MOST_WAITING} were waiting")
            self._waiting.append(message)
        self._thread.wake()

    def waiting(self) -> list[AlarmMessage]:
        with self._lock:
            return list(self._waiting)

    def failure(self) -> str | None:
        """Why messages do not arrive. A refusal is told once even if the next try has already succeeded."""
        with self._lock:
            unreported, self._unreported = self._unreported, None
        return (
            self._failure or unreported or ("its answer never ends" if self._thread.hung_for(_HUNG_AFTER_S) else None)
        )

    async def close(self) -> None:
        await self._thread.stop(_LAST_CHANCE_S)

    def _turn(self) -> float | None:
        if (rest_s := self._not_before - time.monotonic()) > 0:
            return rest_s
        if not (waiting := self.waiting()):
            return None
        receipt = self._try(waiting[0])
        if receipt.verdict == "rejected" and not receipt.retry_after_s:
            if self._rejections[waiting[0].id] < _REJECTIONS_TO_PASS:
                self._not_before = time.monotonic() + self._first_wait_s
            elif untried := next((each for each in waiting if each.id not in self._rejections), None):
                self._pass_over(waiting[: waiting.index(untried)], untried)
            else:
                return self._longer_wait_s()  # a new message ends this rest
        return 0.0

    def _pass_over(self, rejected: list[AlarmMessage], untried: AlarmMessage) -> None:
        """A wrong setting has every message rejected. So none is given up until the server has taken another."""
        if self._try(untried, remove=False).verdict not in ("taken", "partly"):
            self._not_before = max(self._not_before, time.monotonic() + self._first_wait_s)
            return
        # The server may have been mended this very moment. Then `untried` is sent again in its turn, to end in order.
        for message in rejected:
            if (receipt := self._try(message)).verdict != "rejected":
                return
            log_line(self._destination.name, f"a message is given up: {message.title}", warning=True)
            with self._lock:
                self.lost = (self.lost[0] + 1, receipt.answer)
            self._remove([message])
        self._failure, self._failures, self._wait_s = None, 0, self._first_wait_s
        self._remove([untried])

    def _try(self, message: AlarmMessage, *, remove: bool = True) -> Receipt:
        self._thread.note_progress()
        receipt = deliver(self._destination, message)
        wait_s = receipt.retry_after_s
        if receipt.verdict in ("taken", "partly"):
            self._failure, self._failures, self._wait_s = None, 0, self._first_wait_s
            wait_s = self._first_wait_s if self._destination.settings.format in _PACED_FORMATS else 0.0
            if receipt.verdict == "partly":
                with self._lock:
                    self.lost = (self.lost[0] + 1, receipt.answer)
            if remove:
                self._remove([message])
        else:
            self._failures += 1
            if receipt.verdict != "unanswered" or self._failures >= _SILENCES_FOR_ALARM:
                with self._lock:
                    self._failure = self._unreported = receipt.answer
            if receipt.verdict == "rejected":
                self._rejections[message.id] = self._rejections.get(message.id, 0) + 1
            else:
                wait_s = max(wait_s, self._longer_wait_s())
        self._not_before = time.monotonic() + wait_s
        return receipt

    def _longer_wait_s(self) -> float:
        wait_s, self._wait_s = self._wait_s, min(2 * self._wait_s, _LONGEST_WAIT_S)
        return wait_s

    def _remove(self, messages: list[AlarmMessage]) -> None:
        gone = {message.id for message in messages}
        with self._lock:
            self._waiting = deque((each for each in self._waiting if each.id not in gone), maxlen=MOST_WAITING)
            left = {each.id for each in self._waiting}
        self._rejections = {key: count for key, count in self._rejections.items() if key in left}
        self._on_delivery()

    def _last_turn(self) -> None:
        deadline = time.monotonic() + _LAST_CHANCE_S
        while not self._failures and time.monotonic() < deadline and self._turn() == 0:
            pass

    def _crashed(self, error: Exception) -> None:
        self._failure = type(error).__name__
