"""A progress bar on standard error, for work that takes long enough to need one."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from ninethirty_services.cli.console import notices

_QUIET_SECONDS = 0.5


def total_bytes(paths: Iterable[str]) -> int | None:
    """None if any input is a pipe, whose length is not known."""
    sizes = [os.path.getsize(path) if os.path.isfile(path) else None for path in paths]
    return None if None in sizes else sum(size or 0 for size in sizes)


@contextmanager
def progress_bar(label: str, total: int | None, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with how much is done."""
    columns = (TextColumn(label, markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    # Drawn from the caller's thread: compiled loops do not let a refresh thread run.
    bar = Progress(*columns, console=notices, transient=True, auto_refresh=False, redirect_stdout=False)
    task = bar.add_task(label, total=total)
    next_draw = time.monotonic() + _QUIET_SECONDS

    def report(done: int) -> None:
        nonlocal next_draw
        if shown and notices.is_terminal and time.monotonic() >= next_draw:
            next_draw = time.monotonic() + 0.1
            bar.start()
            bar.update(task, completed=done, refresh=True)

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()
