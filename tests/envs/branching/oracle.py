"""Branch and bound with every LP solved from scratch by SciPy, and optima found by listing every point."""

import itertools
import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

INFEASIBLE_LOSS = 1e7


def relax(instance, lower, upper):
    rows = LinearConstraint(instance.matrix.toarray(), instance.row_lower, instance.row_upper)
    result = milp(
        -instance.costs if instance.maximize else instance.costs, constraints=rows, bounds=Bounds(lower, upper)
    )
    return (result.fun if result.success else math.inf), result.x, lower, upper


def tree_size(instance, mu):
    """Valid where each LP has one optimal vertex and no two open nodes have the same bound."""
    leaves, size = [relax(instance, instance.lower, instance.upper)], 1
    while True:
        leaves.sort(key=lambda leaf: leaf[0])
        value, x, lower, upper = leaves.pop(0)
        if value == math.inf:
            return size
        options = []
        for j in np.flatnonzero(instance.integer & (abs(x - x.round()) > 1e-6)):
            here = np.arange(len(x)) == j
            down = relax(instance, lower, np.where(here, np.floor(x), upper))
            up = relax(instance, np.where(here, np.ceil(x), lower), upper)
            losses = [min(child[0] - value, INFEASIBLE_LOSS) for child in (down, up)]
            options.append((round(mu * min(losses) + (1 - mu) * max(losses), 7), [down, up]))
        if not options:
            return size
        leaves += max(options, key=lambda option: option[0])[1]
        size += 2


def is_feasible(instance, x):
    activity = instance.matrix @ np.array(x)
    return ((activity >= instance.row_lower - 1e-6) & (activity <= instance.row_upper + 1e-6)).all()


def optimum(instance):
    """For a pure integer program with small bounds; None if it is infeasible."""
    points = itertools.product(
        *(range(math.ceil(lo), math.floor(hi) + 1) for lo, hi in zip(instance.lower, instance.upper, strict=True))
    )
    values = [instance.costs @ x + instance.offset for x in points if is_feasible(instance, x)]
    return (max if instance.maximize else min)(values, default=None)
