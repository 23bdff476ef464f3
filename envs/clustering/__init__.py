"""Clustering: linkage with one or two parameters, and the seeding of Lloyd's method."""

from .instance import ClusteringInstance
from .reader import read_points

__all__ = ["ClusteringInstance", "read_points"]
