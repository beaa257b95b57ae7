"""Shares the time between repairs and sweeps on each core, and keeps the best schedule that passes its check."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import replace
from math import inf
from multiprocessing.synchronize import Event
from time import monotonic
from typing import NamedTuple

from controller.planning.schedule.engine import Engine, open_text
from controller.planning.schedule.problem import (
    HOURS,
    Day,
    FeasibleSchedule,
    NoSchedule,
    Schedule,
    ScheduleLimits,
    Violation,
)
from controller.planning.schedule.repair import Repairer, RepairResult, RepairTask, Walk
from controller.planning.schedule.sweep import Sweeper, SweepResult, SweepTask

Progress = Callable[[float, float | None], None]  # seconds passed, and the best cost so far
Check = Callable[[Day], Schedule | Violation]

_FIRST_WIDTH, _WIDE, _WIDEST = 8, 300, 20_000
_GROWTH, _LATE_GROWTH = 1.5, 1.12
# Each with its gap.
_CORRIDORS = ((inf, inf), (0.15, 0.01), (0.5, 0.015), (0.1, 0.01), (0.3, 0.003), (0.2, 0.02), (0.07, 0.02))
_FEW_ACTIONS = 8  # up to which sweeps find the cheaper schedules
_MOST_SHARE, _FIRST_SHARE, _LEAST_SHARE = 0.85, 0.4, 0.1  # of the work, for sweeps
_REPLANNING_WORK = 2500  # the simulated hours that take as long as the arithmetic of a repair
_ALONE_S = 1.0  # a search that ends sooner is not worth starting processes for
_LEAST_SHARED_S = 4.0  # nor is a shorter time limit
_MOST_WORKERS = 4
_TICK_S = 0.25


Task = SweepTask | RepairTask


class _Done(NamedTuple):
    outcome: SweepResult | RepairResult
    work: int  # in simulated hours, so that a search on one core takes the same course on any machine
    taken_s: float


class _Methods:
    """Both ways to search, on one open model."""

    def __init__(self, engine: Engine, stopped: Callable[[], bool]) -> None:
        self._engine = engine
        self.sweeper, self._repairer = Sweeper(engine, stopped), Repairer(engine, stopped)

    def perform(self, task: Task) -> _Done:
        began, hours = monotonic(), self._engine.hours_run
        outcome = self.sweeper.sweep(task) if isinstance(task, SweepTask) else self._repairer.repair(task)
        return _Done(outcome, self._engine.hours_run - hours, monotonic() - began)


_methods: _Methods  # of a worker process


class Search:
    """It ends when the time is up, or when a sweep has left no schedule out."""

    def __init__(
        self, text: str, limits: ScheduleLimits, check: Check, began: float, deadline: float, progress: Progress
    ) -> None:
        self._text, self._limits, self._check, self._progress = text, limits, check, progress
        self._began, self._deadline = began, deadline
        self._best: FeasibleSchedule | None = None
        self._checked: Schedule | None = None
        self._nearest: tuple[float, Violation | None] = (inf, None)
        self._proof: SweepResult | None = None
        self._own: Sequence[Day] = ()
        self._walks: deque[Walk] = deque()
        self._sweeps = self._repairs = self._breadth = 0
        self._sweeps_work = self._repairs_work = 0
        self._width = float(_FIRST_WIDTH)
        self._seconds_per_width = 0.0

    def run(self, own: Sequence[Day], workers: int | None = None) -> Schedule | NoSchedule:
        """From the schedules of the model's `own` controls. Ctrl-C ends the search as the time limit does."""
        workers = workers or min(os.cpu_count() or 1, _MOST_WORKERS)
        self._own = own
        with suppress(KeyboardInterrupt), open_text(self._text) as network:
            engine = Engine(network, self._limits)
            for day in own:
                if isinstance(found := engine.feasible(day), FeasibleSchedule):
                    self._offer(found)
            methods = _Methods(engine, self._late)
            # With controls on valves, a sweep runs each hour from the start of the day.
            self._breadth = methods.sweeper.breadth * (HOURS // 2 if engine.has_memory else 1)
            alone = workers == 1 or self._deadline - self._began < _LEAST_SHARED_S
            self._run_alone(methods, lambda: not alone and monotonic() >= self._began + _ALONE_S)
            if not self._over():
                with self._ctrl_c_as_deadline():
                    self._run_in_workers(workers, methods)
            if self._proof and not self._checked and self._limits.max_starts is not None and self._is_free_feasible():
                self._proof = SweepResult(Violation("starts"), exhaustive=True)
        if self._checked:
            return self._checked
        if self._proof and isinstance(self._proof.result, Violation):
            return NoSchedule(True, self._proof.result)
        return NoSchedule(False, self._nearest[1])

    @contextmanager
    def _ctrl_c_as_deadline(self) -> Iterator[None]:
        """An exception in the midst of a pool's shutdown would leave it waiting for its workers for ever."""

        def end(*_: object) -> None:
            self._deadline = -inf

        if threading.current_thread() is not threading.main_thread():
            yield
            return
        before = signal.signal(signal.SIGINT, end)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, before)

    def _late(self) -> bool:
        return monotonic() >= self._deadline

    def _over(self) -> bool:
        return self._proof is not None or self._late()

    def _next_task(self, running: Iterable[Task] = ()) -> Task:
        """The method that is behind its share of the work goes next. No long sweep holds up the first schedule."""
        share = min(_MOST_SHARE, max(_LEAST_SHARE, (_FEW_ACTIONS / self._breadth) ** 2)) if self._breadth else 0.0
        widths = float(sum(task.width for task in running if isinstance(task, SweepTask)))
        if not self._best:
            share, widths = min(share, _FIRST_SHARE), widths + self._width
        if (self._sweeps_work + widths * self._breadth * HOURS / 2) * (1 - share) < self._repairs_work * share:
            return self._next_sweep()
        self._repairs += 1
        walk = self._walks.popleft() if self._walks else Walk(self._own[self._repairs % len(self._own)])
        return RepairTask(walk, self._repairs, self._best)

    def _next_sweep(self) -> SweepTask:
        """Ever wider sweeps of all levels take turns with sweeps of a corridor round the best schedule."""
        width, seed = self._width, self._sweeps
        if self._seconds_per_width:
            width = max(_FIRST_WIDTH, min(width, 0.8 * (self._deadline - monotonic()) / self._seconds_per_width))
        self._width = min(self._width * (_GROWTH if width < _WIDE or not self._best else _LATE_GROWTH), _WIDEST)
        self._sweeps += 1
        return SweepTask(round(width), seed, self._best, *_CORRIDORS[seed % len(_CORRIDORS)])

    def _take(self, task: Task, done: _Done) -> None:
        outcome, work, taken_s = done
        if isinstance(outcome, RepairResult):
            self._repairs_work += work + _REPLANNING_WORK
            self._walks.append(outcome.walk)
            any(self._offer(found) for found in reversed(outcome.found))
            if outcome.nearest and outcome.nearest[0] < self._nearest[0]:
                self._nearest = outcome.nearest
        elif isinstance(task, SweepTask):
            self._sweeps_work += work
            # A corridor may hold fewer states than the width, so a quick sweep is believed only by degrees.
            self._seconds_per_width = max(taken_s / task.width, 0.8 * self._seconds_per_width)
            stands = not isinstance(outcome.result, FeasibleSchedule) or self._offer(outcome.result)
            if outcome.exhaustive and stands:
                self._proof = outcome
        self._report()

    def _offer(self, found: FeasibleSchedule) -> bool:
        """Whether the best schedule is now at least as cheap. Only one that passes its check becomes the best."""
        if self._best and self._best.cost <= found.cost:
            return True
        if isinstance(checked := self._check(found.speeds), Violation):
            return False
        self._best, self._checked = found, checked
        return True

    def _report(self) -> None:
        self._progress(monotonic() - self._began, self._best.cost if self._best else None)

    def _is_free_feasible(self) -> bool:
        """Whether a schedule is found without the limit on starts, once it is proven that there is none with it."""
        limits = replace(self._limits, max_starts=None)
        with open_text(self._text) as network:
            engine = Engine(network, limits)
            if Sweeper(engine, self._late).sweep(SweepTask(_FIRST_WIDTH, 0)).proves_none:
                return False
            repairer, walk = Repairer(engine, self._late), Walk(self._own[0])
            while not self._late():
                self._repairs += 1
                walk, found, _ = repairer.repair(RepairTask(walk, self._repairs, None))
                if found:
                    return True
                self._report()
        return False

    def _run_alone(self, methods: _Methods, until: Callable[[], bool]) -> None:
        while not self._over() and not until():
            task = self._next_task()
            self._take(task, methods.perform(task))

    def _run_in_workers(self, workers: int, methods: _Methods) -> None:
        context = multiprocessing.get_context("spawn")
        stop = context.Event()
        running: dict[Future[_Done], Task] = {}
        with ProcessPoolExecutor(workers, context, _begin_worker, (self._text, self._limits, stop)) as pool:
            try:
                # On a slow machine the processes take seconds to start.
                with _ctrl_c_held():
                    started = [pool.submit(os.getpid) for _ in range(workers)]
                self._run_alone(methods, started[0].done)
                while not self._over():
                    while len(running) < workers:
                        task = self._next_task(running.values())
                        running[pool.submit(_perform, task)] = task
                    timeout_s = max(0.0, min(_TICK_S, self._deadline - monotonic()))
                    for future in wait(running, timeout_s, FIRST_COMPLETED).done:
                        self._take(running.pop(future), future.result())
                    self._report()
            finally:
                stop.set()
        for future, task in running.items():  # a repair that was stopped may have found something
            self._take(task, future.result())


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """A process started meanwhile inherits this, so Ctrl-C cannot end it before it has begun to ignore that."""
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        if sys.platform != "win32":
            signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})


def _begin_worker(text: str, limits: ScheduleLimits, stop: Event) -> None:
    global _methods
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _methods = _Methods(Engine(open_text(text), limits), stop.is_set)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _perform(task: Task) -> _Done:
    return _methods.perform(task)
