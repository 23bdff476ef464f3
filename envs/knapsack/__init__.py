"""Knapsack, packed greedily by value / size^rho."""

from .family import GreedyKnapsack
from .instance import KnapsackInstance
from .reader import read_knapsack

__all__ = ["GreedyKnapsack", "KnapsackInstance", "read_knapsack"]
