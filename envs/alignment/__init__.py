"""Global pairwise sequence alignment, with the gap penalties as parameters."""

from .family import AffineAlignment, GlobalAlignment
from .instance import AlignmentInstance
from .reader import read_alignment

__all__ = ["AffineAlignment", "AlignmentInstance", "GlobalAlignment", "read_alignment"]
