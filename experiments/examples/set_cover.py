"""Weighted set cover: take the set with the least cost / (newly covered elements)^rho, until all are covered.

rho = 0 takes the cheapest useful set, and rho = 1 is the classic greedy rule. The rule is adaptive: each choice
shrinks what the other sets would add. To tune it:

    ddgym tune experiments/examples/set_cover.py:family --instances experiments/examples/set_cover.py:draw
"""

from typing import NamedTuple

import ddgym

ELEMENTS = 20
SETS = 24


class Subset(NamedTuple):
    cost: float
    uncovered: frozenset


def draw(rng):
    """Sets of 2 to 8 elements, whose cost of at most 1 grows with their size."""
    sizes = rng.integers(2, 9, SETS).tolist()
    return [
        Subset(rng.uniform(0.5, 1) * size / 8, frozenset(rng.choice(ELEMENTS, size, replace=False).tolist()))
        for size in sizes
    ]


def score(subset, rho):
    return len(subset.uncovered) ** rho / subset.cost


def take(subsets, index, unassigned, solution):
    """Pay for the set, and strike its elements from the others. A set with none left is of no more use."""
    for other, subset in list(unassigned.items()):
        unassigned[other] = subset._replace(uncovered=subset.uncovered - subsets[index].uncovered)
        if not unassigned[other].uncovered:
            del unassigned[other]
    return -subsets[index].cost


# Two scores cross once at most, and a set's score depends on a count of 1 to 8. Each set taken covers something new.
family = ddgym.greedy_family(score, take, domain=(0, 4), kappa=1, beta=8, utility_range=(-ELEMENTS, 0))

if __name__ == "__main__":
    tuned = ddgym.tune(family, draw)
    print(f"rho = {tuned.parameter:.3f} pays {-tuned.utility:.3f}; the classic rho = 1 pays {-tuned.curve(1):.3f}")
