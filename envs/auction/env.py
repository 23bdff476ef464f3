"""DDAuction-v0."""

from typing import Any

from ddgym.env import AlgorithmEnv
from ddgym.stream import Replay, Stream, as_stream

from .family import SecondPriceAuction
from .streams import UniformBids


class AuctionEnv(AlgorithmEnv):
    """Set the reserve price of a second-price auction.

    The revenue is piecewise linear in the reserve, and drops to 0 just above the highest bid.

    ## Action
    The reserve price: in [0, 1], or from 0 to the highest bid when auctions are replayed.

    ## Observation
    As in `AlgorithmEnv`. The context is log(1 + the number of bidders).

    ## Reward
    The revenue, in the units of the bids.

    ## Arguments
    - `max_bidders`: each auction has from 1 to this many bidders.
    - `smoothness`: bids are uniform on [1 - 1 / smoothness, 1].
    - `instances`: auctions to replay instead, or tables of bids (see `read_bids`).
    - The options of `AlgorithmEnv`.

    ## Version
    v0: the first.
    """

    def __init__(self, *, max_bidders: int = 4, smoothness: float = 1.0, instances: Any = None, **options: Any) -> None:
        family = SecondPriceAuction()
        stream: Stream[Any]
        if instances is None:
            stream = UniformBids(max_bidders, smoothness)
        else:
            self.refuse_unused("with instances=", max_bidders=max_bidders, smoothness=smoothness)
            stream = as_stream(instances, family.read, options.get("order", "shuffle"))
        if isinstance(stream, Replay):
            family = SecondPriceAuction.covering(stream.instances)
        super().__init__(family, stream, **options)
