"""Small families and random functions, for tests that need no real problem."""

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import ddgym
from ddgym import Piecewise


class Functions(ddgym.Family):
    """An instance is its own dual function."""

    def __init__(self, domain=(0, 1)):
        super().__init__(domain)

    def solve(self, instance, rho):
        return self.cell(instance, rho)

    def utility(self, instance, rho):
        return instance(rho)

    def cell(self, instance, rho):
        return instance.piece(rho).domain

    def reveal(self, instance, rho):
        return instance(rho), instance.piece(rho)


class Target(ddgym.Family):
    """Two parameters. An instance is a point, and the utility is 1 in the square around it."""

    def __init__(self):
        super().__init__([(0, 1), (0, 2)])

    def solve(self, instance, rho):
        return bool(np.abs(np.subtract(rho, instance)).max() < 0.2)

    def utility(self, instance, rho):
        return float(self.solve(instance, rho))

    def utilities(self, instance, points):
        return (np.abs(points - instance).max(axis=1) < 0.2).astype(float)

    def section(self, instance, rho, axis):
        lo, hi = self.domain[axis]
        edges = np.clip([lo, instance[axis] - 0.2, instance[axis] + 0.2, hi], lo, hi)
        return Piecewise(edges, [0, abs(rho[1 - axis] - instance[1 - axis]) < 0.2, 0])


def bump(rng):
    """A noisy function on [0, 1] that is best near 0.7."""
    centre = rng.uniform(0.6, 0.8)
    return Piecewise(
        [0, rng.uniform(0.1, 0.4), centre - 0.15, centre + 0.15, 1], rng.uniform(0, 0.4, 4) + np.array([0, 0, 0.6, 0])
    )


def tent(rng):
    """The revenue of a posted price: rho up to the buyer's value, then 0."""
    return Piecewise([0, rng.uniform(0.5, 0.9), 1], [[0, 1], [0, 0]])


def target(rng):
    return tuple(rng.normal((0.3, 1.4), 0.05).tolist())


@st.composite
def functions(draw, kind="flat"):
    """Functions on [0, 1] with few possible edges and values, so that ties are common."""
    inner = sorted(draw(st.sets(st.integers(1, 15), max_size=5)))
    values = (
        draw(arrays(int, (len(inner) + 1, 1 if kind == "flat" else 3), elements=st.integers(-3, 3), fill=st.nothing()))
        / 10
    )
    if kind == "reciprocal":
        values[0, 1:] = 0
    return Piecewise(np.array([0, *inner, 16]) / 16, values, reciprocal=kind == "reciprocal")


def sequences(kind=None):
    kinds = st.sampled_from(["flat", "curved", "reciprocal"]) if kind is None else st.just(kind)
    return kinds.flatmap(lambda kind: st.lists(functions(kind), min_size=1, max_size=8))
