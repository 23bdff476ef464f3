"""Clustering: linkage with one or two parameters, and the seeding of Lloyd's method."""

from .family import MetricLinkage, PowerLinkage, SingleCompleteLinkage
from .instance import ClusteringInstance, TwoMetricInstance
from .reader import read_points

__all__ = [
    "ClusteringInstance",
    "MetricLinkage",
    "PowerLinkage",
    "SingleCompleteLinkage",
    "TwoMetricInstance",
    "read_points",
]
