"""Alignment by listing every alignment, in exact fractions."""

import itertools
from fractions import Fraction


def all_alignments(n, m):
    """Every set of aligned pairs, as a sorted tuple."""
    for count in range(min(n, m) + 1):
        for left, right in itertools.product(*(itertools.combinations(range(size), count) for size in (n, m))):
            yield tuple(zip(left, right, strict=True))


def score(instance, pairs, opening, extension, match=5, mismatch=-4):
    first, second = instance.first, instance.second
    total = sum(match if first[i] == second[j] else mismatch for i, j in pairs)
    for before, after in itertools.pairwise([(-1, -1), *pairs, (len(first), len(second))]):
        for skipped in (after[0] - before[0] - 1, after[1] - before[1] - 1):
            total -= Fraction(opening) + skipped * Fraction(extension) if skipped else 0
    return total


def best_score(instance, opening, extension):
    candidates = all_alignments(len(instance.first), len(instance.second))
    return max(score(instance, pairs, opening, extension) for pairs in candidates)


def breakpoints(instance, top):
    """The penalties in (0, top) at which the optimal score under a linear gap penalty bends."""
    n, m = len(instance.first), len(instance.second)
    heights = {}
    for pairs in all_alignments(n, m):
        slope, height = n + m - 2 * len(pairs), score(instance, pairs, 0, 0)
        heights[slope] = max(height, heights.get(slope, height))
    crossings = {(Fraction(heights[a] - heights[b], a - b), a) for a, b in itertools.combinations(heights, 2)}
    on_top = {x for x, a in crossings if heights[a] - a * x == max(h - s * x for s, h in heights.items())}
    return sorted(x for x in on_top if 0 < x < top)


def share(instance, pairs):
    reference = set(map(tuple, instance.reference.tolist()))
    return len(reference & set(pairs)) / len(reference)
