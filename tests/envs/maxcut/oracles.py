"""Slow, obvious versions, and small programs to try them on."""

import itertools

import numpy as np
from hypothesis import strategies as st

from ddgym.envs import QuadraticInstance


def all_signs(size):
    return np.array(list(itertools.product((-1, 1), repeat=size)))


def expected_objective(instance, rho):
    """The sum over all assignments of probability times objective."""
    matrix, total = instance.matrix.toarray(), instance.offset
    means = np.array([y / rho if abs(y) < rho else np.sign(y) for y in instance.bits.projections])
    for signs in all_signs(len(matrix)):
        total += np.prod((1 + signs * means) / 2) * (signs @ matrix @ signs)
    return total


@st.composite
def graphs(draw):
    """The arguments of `max_cut`, with loops, repeats, isolated vertices, and zero and negative weights."""
    size = draw(st.integers(1, 6))
    edges = draw(st.lists(st.tuples(st.integers(0, size - 1), st.integers(0, size - 1)), max_size=12))
    return size, edges, [draw(st.sampled_from([1, 1, -1, 0, 3, 0.1, -2.7])) for _ in edges]


programs = st.builds(
    lambda graph, seed: QuadraticInstance.max_cut(*graph).with_seed(seed), graphs(), st.integers(0, 99)
)
