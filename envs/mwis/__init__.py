"""Maximum-weight independent set, picked greedily by weight / (1 + degree)^rho."""

from .family import GreedyMWIS
from .instance import GraphInstance
from .reader import read_graph

__all__ = ["GraphInstance", "GreedyMWIS", "read_graph"]
