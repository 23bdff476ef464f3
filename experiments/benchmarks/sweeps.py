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


def command_seconds(seeds: int, jobs: int) -> float:
    """The wall time of the whole command, with its start and its report."""
    agents = [word for agent in FIVE_AGENTS for word in ("--agent", agent)]
    with tempfile.TemporaryDirectory() as out:
        flags = ["--horizon", "1000", "--seeds", str(seeds), "--jobs", str(jobs), "--out", out]
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "ddgym", "run", "DDClustering-v0", *agents, *flags], check=True, capture_output=True
        )
        return time.perf_counter() - start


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
    alone, paired = command_seconds(seeds, jobs=1), command_seconds(seeds, jobs=2)
    what = f"one worker against two, on {seeds} seeds of clustering"
    yield what, f"{alone:.0f} s, {paired:.0f} s", f"{alone / paired:.2f}", "at least 1.7"


if __name__ == "__main__":
    print_table(("what", "times", "ratio", "target"), rows())
