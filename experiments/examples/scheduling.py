"""Scheduling on one machine: offer the jobs by falling weight / length^rho, and accept each that can be on time.

The utility is the accepted share of the total weight. rho = 0 goes by weight, and rho = 1 by weight per unit of time.
The rule is not adaptive: no job's attributes change. To tune it:

    ddgym tune experiments/examples/scheduling.py:family --instances experiments/examples/scheduling.py:draw
"""

from itertools import accumulate
from typing import NamedTuple

import ddgym

JOBS = 12


class Job(NamedTuple):
    deadline: float
    length: float
    weight: float


def draw(rng):
    """About twice as much work as there is time for. Longer jobs tend to weigh more."""
    lengths = rng.uniform(1, 10, JOBS).tolist()
    return [Job(length + rng.uniform(0, 30), length, rng.uniform(0.5, 1.5) * length**0.8) for length in lengths]


def score(job, rho):
    return job.weight / job.length**rho


def accept(jobs, index, unassigned, solution):
    """Whether this job and the accepted ones are all on time, when they run in the order of their deadlines."""
    queue = sorted([jobs[index], *(jobs[other] for other, is_accepted in solution.items() if is_accepted)])
    ends = accumulate(job.length for job in queue)
    return all(end <= job.deadline for end, job in zip(ends, queue, strict=True))


def accepted_share(jobs, solution):
    return sum(job.weight for index, job in enumerate(jobs) if solution[index]) / sum(job.weight for job in jobs)


family = ddgym.greedy_family(
    score, accept, domain=(0, 3), utility=accepted_share, kappa=1, beta=1, utility_range=(0, 1)
)

if __name__ == "__main__":
    tuned = ddgym.tune(family, draw)
    print(f"rho = {tuned.parameter:.3f} earns {tuned.utility:.3f}; the classic rho = 1 earns {tuned.curve(1):.3f}")
