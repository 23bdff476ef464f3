"""Branch and bound with a tunable branching rule."""

import math
from pathlib import Path

import numpy as np

from ddgym.bounds import Bounds
from ddgym.checks import instance_of, whole_number
from ddgym.domain import Domain, Floats, Interval, as_parameter, sides
from ddgym.family import Family
from ddgym.piecewise import Piecewise

from .instance import MIPInstance
from .reader import read_mps
from .tree import CACHE, SearchResult

MAX_NODE_CAP = 1_000_000


class BranchAndBound(Family[MIPInstance]):
    """Best-first branch and bound that branches on the highest mu min(D-, D+) + (1 - mu) max(D-, D+).

    D- and D+ are the losses in LP objective when a fractional variable is rounded down and up. The utility is minus
    the number of nodes in the tree, or minus `node_cap` if the search needs more.

    >>> knapsack = MIPInstance([5, 4, 3], [[4, 3, 2]], row_upper=6, maximize=True)
    >>> result = BranchAndBound().solve(knapsack, 0.5)
    >>> result.status, result.objective, result.x
    ('optimal', 8.0, (1.0, 0.0, 1.0))
    """

    feature_names = ("log10 variables", "log10 constraints", "integer share", "density", "spread of costs")

    def __init__(self, domain: Domain = (0.0, 1.0), node_cap: int = 1000) -> None:
        super().__init__(domain)
        self.node_cap = whole_number("node_cap", node_cap, high=MAX_NODE_CAP)

    def check_domain(self, domain: Domain) -> Domain:
        if len(sides(domain)) > 1 or domain[0] < 0 or domain[1] > 1:
            raise ValueError(f"mu is one weight, so the domain must lie within (0, 1), unlike {domain}")
        return domain

    def solve(self, instance: MIPInstance, rho: float) -> SearchResult:
        """The search's status, tree size, bound and solution."""
        return self._search(instance, rho)[0]

    def utility(self, instance: MIPInstance, rho: float) -> float:
        return -float(self.solve(instance, rho).nodes)

    def cell(self, instance: MIPInstance, rho: float) -> Interval:
        return self._search(instance, rho)[1]

    def reveal(self, instance: MIPInstance, rho: float) -> tuple[float, Piecewise]:
        result, cell = self._search(instance, rho)
        return -float(result.nodes), Piecewise.constant(*cell, -result.nodes)

    def bounds(self, instance: MIPInstance) -> Bounds:
        instance_of(MIPInstance, instance)
        return Bounds(utility=(-float(self.node_cap), -1.0))

    def features(self, instance: MIPInstance) -> Floats:
        rows, columns = instance.matrix.shape
        sizes = np.abs(instance.costs)
        spread = (sizes / sizes.max()).std() if sizes.any() else 0.0
        density = instance.matrix.nnz / max(rows * columns, 1)
        return np.array([math.log10(columns), math.log10(max(rows, 1)), instance.integer.mean(), density, spread])

    def read(self, path: Path) -> list[MIPInstance]:
        return [read_mps(path)]

    def _search(self, instance: MIPInstance, rho: float) -> tuple[SearchResult, Interval]:
        instance_of(MIPInstance, instance)
        first, last = self.domain
        # A tie goes to the cell on its right, which the top of the domain lacks.
        mu = min(as_parameter(rho, self.domain), math.nextafter(last, first))
        result, (lo, hi) = CACHE.search(instance, mu, self.node_cap)
        return result, (max(lo, first), min(hi, last))
