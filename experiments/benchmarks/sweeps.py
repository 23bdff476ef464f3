"""What a second worker gains, and what further agents on one stream cost. Run it on a quiet machine."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from timing import cpu_seconds, print_table

import ddgym

FIVE_AGENTS = ["cwm", "exp3-set", "exp3", "ftl", "uniform"]
SWEEP_SECONDS = 60


def python_seconds(code: str) -> float:
    """The wall time of a new process, from its start to its exit."""
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", f"import ddgym; {code}"], check=True)
    return time.perf_counter() - start


def sweep_and_report_seconds(seeds: int, jobs: int) -> tuple[float, float]:
    source = {"horizon": 1000, "seeds": seeds, "env": "DDClustering-v0", "agent": FIVE_AGENTS}
    with tempfile.TemporaryDirectory() as out:
        sweep = python_seconds(f"ddgym.experiment({source}, {out!r}, jobs={jobs}, report=False, progress=False)")
        return sweep, sweep + python_seconds(f"ddgym.report({out!r})")


def sweep_seconds(agents: list[str], horizon: int) -> float:
    """The processor time of playing and storing one seed."""

    def sweep() -> None:
        source = {"horizon": horizon, "seeds": 1, "env": "DDClustering-v0", "agent": agents}
        with tempfile.TemporaryDirectory() as out:
            ddgym.experiment(source, out, report=False, progress=False)

    return cpu_seconds(sweep, repeats=1)


def rows() -> Iterator[tuple[str, ...]]:
    one, five = sweep_seconds(FIVE_AGENTS[:1], 1000), sweep_seconds(FIVE_AGENTS, 1000)
    yield "five agents on clustering, against one", f"{five:.1f} s, {one:.1f} s", f"{five / one:.2f}", "under 2"
    seeds = 2 * round(SWEEP_SECONDS / five / 2)
    names = f"one worker against two, on {seeds} seeds of clustering", "the same, with the report drawn on one core"
    times = [sweep_and_report_seconds(seeds, jobs) for jobs in (1, 2)]
    for what, target, alone, paired in zip(names, ("at least 1.7", ""), *times, strict=True):
        yield what, f"{alone:.0f} s, {paired:.0f} s", f"{alone / paired:.2f}", target


if __name__ == "__main__":
    print_table(("what", "times", "ratio", "target"), rows())
