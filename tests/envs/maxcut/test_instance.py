import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from ddgym.envs import QuadraticInstance

from .oracles import all_signs, graphs

literals = st.sampled_from([-3, -2, -1, 1, 2, 3])


@given(graphs())
def test_cuts_and_agreements_are_counted(graph):
    size, edges, weights = graph
    cut, clustering = QuadraticInstance.max_cut(*graph), QuadraticInstance.correlation_clustering(*graph)
    for z in all_signs(size):
        pairs = [(z[u] != z[v], weight) for (u, v), weight in zip(edges, weights, strict=True)]
        assert cut.value(z) == pytest.approx(sum(w for apart, w in pairs if apart))
        assert clustering.value(z) == pytest.approx(sum(abs(w) for apart, w in pairs if apart == (w < 0)))


@given(st.lists(st.tuples(literals, literals, st.integers(1, 5)), max_size=8))
def test_satisfied_clauses_are_counted(rows):
    instance = QuadraticInstance.max_2sat(3, [row[:2] for row in rows], [row[2] for row in rows])
    for z in all_signs(4):
        true = {i if z[i] == z[0] else -i for i in (1, 2, 3)}
        assert instance.value(z) == sum(weight for a, b, weight in rows if a in true or b in true)


def test_any_square_matrix_keeps_its_objective():
    matrix = np.random.default_rng(0).normal(size=(4, 4))
    instance = QuadraticInstance(matrix, offset=2)
    assert [instance.value(z) for z in all_signs(4)] == pytest.approx([2 + z @ matrix @ z for z in all_signs(4)])
    assert instance.value(np.zeros(4)) == pytest.approx(2 + matrix.trace())
    assert instance == QuadraticInstance(sparse.coo_matrix(matrix), offset=2)


def test_bits_follow_the_seed_or_else_the_matrix():
    plain, other = QuadraticInstance.max_cut(3, [(0, 1)]), QuadraticInstance.max_cut(3, [(0, 2)])
    assert plain.bits.coins.tolist() == QuadraticInstance.max_cut(3, [(1, 0)]).bits.coins.tolist()
    assert plain.bits.coins.tolist() != other.bits.coins.tolist()
    seeded = plain.with_seed(1)
    assert pickle.loads(pickle.dumps(seeded)) == seeded != plain
    assert seeded.bits.coins.tolist() == other.with_seed(1).bits.coins.tolist() != plain.bits.coins.tolist()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: QuadraticInstance([[1, 2]]), "square"),
        (lambda: QuadraticInstance([[1, 2], [3]]), "rows of equal length"),
        (lambda: QuadraticInstance([[np.nan]]), "finite"),
        (lambda: QuadraticInstance(sparse.coo_array((10**12, 10**12))), "over the limit"),
        (lambda: QuadraticInstance.max_cut(10**12, []), "over the limit"),
        (lambda: QuadraticInstance.max_cut(2, [(1, 2)]), "from 0 to 1"),
        (lambda: QuadraticInstance.max_cut(3, [(0, 1, 2)]), "pairs of whole numbers"),
        (lambda: QuadraticInstance.max_cut(3, [(0, 0.5)]), "pairs of whole numbers"),
        (lambda: QuadraticInstance.max_cut(2, [(0, 1)], [1, 2]), "need 1 weights"),
        (lambda: QuadraticInstance.max_2sat(2, [(0, 1)]), "literals must be from 1 to 2"),
        (lambda: QuadraticInstance([[0]]).value([1, 1]), "must have 1 entries"),
    ],
)
def test_bad_input_is_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
