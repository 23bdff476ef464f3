"""The greedy for independent set, as the definition reads."""

from fractions import Fraction


def slow_greedy(instance, rho, adaptive=True):
    """Exact if rho is an int."""
    weights = [Fraction(weight) if isinstance(rho, int) else weight for weight in instance.weights.tolist()]
    neighbours = [set() for _ in weights]
    for u, v in instance.edges.tolist():
        neighbours[u].add(v)
        neighbours[v].add(u)
    left, picks = set(range(len(weights))), []

    def score(vertex):
        return weights[vertex] / (1 + len(neighbours[vertex] & left if adaptive else neighbours[vertex])) ** rho

    while left:
        picks.append(max(sorted(left), key=score))
        left -= neighbours[picks[-1]] | {picks[-1]}
    return sorted(picks)
