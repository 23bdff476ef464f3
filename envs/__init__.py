"""The problems: instances, algorithm families, streams and readers. Each loads at its first use."""

from ddgym.lazy import lazy_names

__getattr__, __all__ = lazy_names(
    __name__,
    {
        ".knapsack": ("GreedyKnapsack", "KnapsackInstance", "read_knapsack"),
        ".clustering": (
            "ClusteringInstance",
            "MetricLinkage",
            "PowerLinkage",
            "SingleCompleteLinkage",
            "TwoMetricInstance",
            "read_points",
        ),
        ".clustering.lloyds": ("AlphaLloyds",),
        ".mwis": ("GraphInstance", "GreedyMWIS", "read_graph"),
        ".maxcut": ("QuadraticInstance", "SLinearRounding", "read_maxcut"),
        ".auction": ("AuctionInstance", "SecondPriceAuction", "read_bids"),
        ".branching": ("BranchAndBound", "MIPInstance", "read_mps"),
        ".alignment": ("AffineAlignment", "AlignmentInstance", "GlobalAlignment", "read_alignment"),
    },
)
