import pickle

import numpy as np
import pytest

from ddgym.envs.clustering import ClusteringInstance, TwoMetricInstance

PAIR = [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"k": 1}, "either points or distances"),
        ({"points": PAIR, "distances": PAIR, "k": 1}, "either points or distances"),
        ({"points": PAIR}, "labels, or the number"),
        ({"points": PAIR, "k": 3}, "2 points cannot form"),
        ({"points": PAIR, "labels": [1]}, "need 2 labels"),
        ({"points": PAIR, "labels": [1, None]}, "label is missing"),
        ({"points": [[0], [1, 2]], "k": 1}, "equal length"),
        ({"points": [0, np.nan], "k": 1}, "finite"),
        ({"points": [], "k": 1}, "no points"),
        ({"distances": [[0, 1, 2]], "k": 1}, "square"),
        ({"distances": [[0, 1], [2, 0]], "k": 1}, "symmetric"),
        ({"distances": [[0, -1], [-1, 0]], "k": 1}, "negative"),
        ({"distances": [[1, 0], [0, 1]], "k": 1}, "similarities"),
    ],
)
def test_bad_instances_are_refused_by_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        ClusteringInstance(**arguments)


def test_instances_pickle_compare_and_stay_read_only():
    instances = [
        ClusteringInstance(points=PAIR, labels=["a", "b"]),
        ClusteringInstance(distances=PAIR, labels=["a", "b"]),
        ClusteringInstance(distances=PAIR, k=2),
        TwoMetricInstance(PAIR, PAIR, k=2),
        TwoMetricInstance(PAIR, np.multiply(PAIR, 2), k=2),
    ]
    copies = pickle.loads(pickle.dumps(instances))
    assert [[a == b for a in instances] for b in copies] == np.eye(5, dtype=bool).tolist()
    assert not any(copy.distances.flags.writeable for copy in copies)


def test_a_constant_coordinate_adds_nothing_to_the_standardised_metric():
    instance = ClusteringInstance(points=[[0, 5], [10, 5], [20, 5]], k=1)
    assert instance.measured("seuclidean")[0].tolist() == pytest.approx([0, 1, 2])
