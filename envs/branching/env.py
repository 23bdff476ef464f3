"""The env for learning to branch."""

from typing import Any

from ddgym.checks import one_of
from ddgym.env import AlgorithmEnv

from .family import BranchAndBound
from .relaxation import import_highs
from .streams import FacilityLocation, WinnerDetermination


class BranchingEnv(AlgorithmEnv):
    """Branch and bound for mixed-integer programs, with the weight in its branching rule as the parameter.

    By default each instance is the winner determination of a small combinatorial auction. HiGHS solves the LPs, and
    comes with the "branching" extra.

    ## Action
    mu in [0, 1]. The search branches on the variable with the highest mu min(D-, D+) + (1 - mu) max(D-, D+), where D-
    and D+ are its children's losses in LP objective.

    ## Observation
    A summary of last round's feedback; with `context=True`, also the size and shape of the coming program.

    ## Reward
    Minus the number of nodes in the search tree, or minus `node_cap` if the search needs more.

    ## Arguments
    - `stream`: "auction" or "facility".
    - `n_goods`, `n_bids`: the size of an auction.
    - `n_facilities`, `n_customers`: the size of a facility location.
    - `node_cap`: the most nodes that a search may make.
    - `instances`: MPS files or `MIPInstance`s to replay instead.
    - The options of `AlgorithmEnv`.

    ## Version
    v0: the first.
    """

    def __init__(
        self,
        *,
        stream: str = "auction",
        n_goods: int = 15,
        n_bids: int = 25,
        n_facilities: int = 15,
        n_customers: int = 25,
        node_cap: int = 1000,
        instances: Any = None,
        **options: Any,
    ) -> None:
        import_highs()  # Without the extra, fail now and not in the first round.
        auction = {"n_goods": n_goods, "n_bids": n_bids}
        facility = {"n_facilities": n_facilities, "n_customers": n_customers}
        if instances is not None:
            self.refuse_unused("with instances=", stream=stream, **auction, **facility)
        elif one_of("stream", stream, ("auction", "facility")) == "auction":
            self.refuse_unused('without stream="facility"', **facility)
            instances = WinnerDetermination(**auction)
        else:
            self.refuse_unused('with stream="facility"', **auction)
            instances = FacilityLocation(**facility)
        super().__init__(BranchAndBound(node_cap=node_cap), instances, **options)
