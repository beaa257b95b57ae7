"""A progress bar that costs a long run next to nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

_UPDATES = 1000


@contextmanager
def progress_bar(console: Console, title: str, total: float) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the amount done. Nothing is shown unless the console is a terminal."""
    with Progress(console=console, transient=True, disable=not console.is_terminal, refresh_per_second=4) as progress:
        task, due = progress.add_task(title, total=total), 0.0

        def show(done: float) -> None:
            nonlocal due
            if done >= due:
                due = done + total / _UPDATES
                progress.update(task, completed=done)

        yield show
