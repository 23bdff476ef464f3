"""Progress on standard error: a bar in a terminal, and a line now and then in a log."""

import sys
import time
from typing import Self

from rich import progress
from rich.console import Console

from ddgym.sweep.plan import Task
from ddgym.sweep.settings import Run

_SECONDS_BETWEEN_LINES = 5
_UPDATES_PER_TASK = 200


def tell(message: str) -> None:
    print(f"ddgym: {message}", file=sys.stderr, flush=True)


class Progress:
    """Counts runs, and fills the bar by rounds, since horizons may differ."""

    def __init__(self, runs: list[Run], is_shown: bool) -> None:
        console = Console(stderr=True)
        self._writes_lines = is_shown and not console.is_terminal
        self._bar = progress.Progress(
            "{task.description}",
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            console=console,
            disable=not (is_shown and console.is_terminal),
            refresh_per_second=4,
            transient=True,
        )
        self._planned, self._finished, self._rounds = len(runs), 0, 0
        self._row = self._bar.add_task(self._count(), total=_rounds_of(runs))
        self._last_line = time.monotonic()

    def __enter__(self) -> Self:
        self._bar.__enter__()
        return self

    def __exit__(self, *error: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def on_round(self, task: Task, rounds: int) -> None:
        if rounds % (task.env.problem.horizon // _UPDATES_PER_TASK + 1) == 0:
            self._bar.update(self._row, completed=self._rounds + rounds * len(task.runs))

    def on_finished(self, runs: list[Run]) -> None:
        self._finished += len(runs)
        self._rounds += _rounds_of(runs)
        self._bar.update(self._row, completed=self._rounds, description=self._count())
        is_due = time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES or self._finished == self._planned
        if self._writes_lines and is_due:
            self._last_line = time.monotonic()
            tell(self._count())

    def _count(self) -> str:
        return f"{self._finished}/{self._planned} runs"


def _rounds_of(runs: list[Run]) -> int:
    return sum(int(run.env.options["horizon"]) for run in runs)
