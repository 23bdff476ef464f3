"""Linkage clustering, the slow and obvious way, and small instances to try it on."""

import math
from collections import Counter
from fractions import Fraction
from itertools import combinations, permutations

import numpy as np
from hypothesis import strategies as st

from ddgym.envs.clustering import ClusteringInstance


def blend(distances, rho):
    rho = Fraction(rho)
    return (1 - rho) * Fraction(min(distances)) + rho * Fraction(max(distances))


def power(distances, rho):
    """Ordered as the power mean is. Below rho = 0 a zero distance makes it 0, and then more zeros come first."""
    shares = {distance: count / len(distances) for distance, count in Counter(distances).items()}
    total = math.fsum(share * distance**rho for distance, share in shares.items() if distance)
    return (0, total) if rho > 0 else (-shares.get(0, 0), -total)


def merges(distances, height, rho):
    """The pairs of clusters in the order of their merges."""
    rows = distances.tolist()
    clusters, merged = [(point,) for point in range(len(rows))], []

    def rank(pair):
        return height([rows[i][j] for i in pair[0] for j in pair[1]], rho), sorted(map(max, pair))

    while len(clusters) > 1:
        a, b = min(combinations(clusters, 2), key=rank)
        clusters = [cluster for cluster in clusters if cluster not in (a, b)] + [tuple(sorted(a + b))]
        merged.append((a, b))
    return merged


def as_tree(merged):
    return {tuple(sorted(a + b)): sorted((a, b)) for a, b in merged}


def undone(merged, n, k):
    clusters = {(point,) for point in range(n)}
    for a, b in merged[: n - k]:
        clusters = clusters - {a, b} | {tuple(sorted(a + b))}
    return sorted(clusters)


def prunings(tree, node, k):
    if k == 1:
        yield [node]
    elif node in tree:
        for part in range(1, k):
            for left in prunings(tree, tree[node][0], part):
                yield from (sorted(left + right) for right in prunings(tree, tree[node][1], k - part))


def worth(instance, clusters, objective):
    blocks = [instance.distances[np.ix_(cluster, cluster)] for cluster in clusters]
    if objective == "k-means":
        return -sum((block**2).sum() / (2 * len(block)) for block in blocks)
    if objective == "k-median":
        return -sum(block.sum(axis=0).min() for block in blocks)
    labels = instance.labels.tolist()
    matchings = permutations(range(max(instance.k, instance.n_classes)), len(clusters))
    hits = (sum(labels[i] == c for cluster, c in zip(clusters, m, strict=True) for i in cluster) for m in matchings)
    return max(hits) / len(labels)


def outputs(family, instance, merged):
    """The clusterings among which the second stage takes the best."""
    n, k = instance.n_points, instance.k
    if family.pruning == "undo":
        return [undone(merged, n, k)]
    return list(prunings(as_tree(merged), tuple(range(n)), k))


def as_sets(numbers):
    return sorted(tuple(np.flatnonzero(numbers == number).tolist()) for number in set(numbers.tolist()))


def random_distances(rng, n, shape):
    if shape in ("points", "grid", "tenths"):
        points = rng.normal(size=(n, 2)) if shape == "points" else rng.integers(4, size=(n, 2))
        return ClusteringInstance(points=points * (0.1 if shape == "tenths" else 1), k=1).distances
    entries = {
        "noise": rng.random((n, n)),
        "integers": rng.integers(1, 7, size=(n, n)),
        "zeros": rng.integers(0, 9, size=(n, n)),
        "wide": np.exp(3 * rng.normal(size=(n, n))),
    }[shape]
    return np.triu(entries, 1) + np.triu(entries, 1).T


SHAPES = ("points", "noise", "grid", "integers", "zeros", "wide", "tenths")


@st.composite
def instances(draw, shapes=SHAPES, most=10):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n = draw(st.sampled_from(range(most, 0, -1)))
    distances = random_distances(rng, n, draw(st.sampled_from(shapes)))
    return ClusteringInstance(distances=distances, labels=rng.integers(3, size=n), k=min(n, int(rng.integers(1, 5))))


def every_output(distances, height, rho, k):
    """The k clusters that remain, for each way of breaking the ties."""
    rows = distances.tolist()
    states = {frozenset((point,) for point in range(len(rows)))}
    for _ in range(len(rows) - k):
        following = set()
        for state in states:
            heights = {(a, b): height([rows[i][j] for i in a for j in b], rho) for a, b in combinations(state, 2)}
            nearest = (pair for pair, value in heights.items() if value == min(heights.values()))
            following |= {state - {a, b} | {tuple(sorted(a + b))} for a, b in nearest}
        states = following
    return [sorted(state) for state in states]


def exact_power(distances, rho):
    """The mean of the powers, for a whole rho above 0."""
    return sum(Fraction(distance) ** rho for distance in distances) / len(distances)
