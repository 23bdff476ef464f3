import gymnasium as gym
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ddgym import FileError
from ddgym.envs import AuctionInstance, read_bids

HEADER = "auctionid,bid,bidder\n"
CLEAN = HEADER + "7,10.5,ann\n7,12,bo\n9,3,ann\n7,15,ann\n7,11,\n7,13,\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("auctions") / "bids.csv"

    def write_and_read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_bids(path)

    return write_and_read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n\r\n"),
        "Spring sale\n" + CLEAN.replace(HEADER, "Auction ID,Bid ($),BIDDER\n").replace("15,ann", "15,Ann"),
        CLEAN + CLEAN,
        CLEAN + "Total,64.5,\n",
        CLEAN.replace("\n9,", "\n#9,"),
    ],
)
def test_each_bidder_counts_with_their_highest_bid_and_blank_ones_as_one(read, text, encoding):
    assert read(text, encoding) == [AuctionInstance([15, 12, 13]), AuctionInstance([3])]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("7,10,ann", "no header row"),
        (HEADER, "no bids follow"),
        (HEADER + "7,10,\n7,12,", "no row names its bidder"),
        (HEADER + "7,,ann", "line 2: the bid is missing"),
        (HEADER + "7,-1,ann", "line 2: the bid must not be negative"),
        (HEADER + "7,1e300,ann", "line 2: .* over the limit"),
        (HEADER + ",1,ann", "line 2: the auction id is missing"),
        (HEADER + "7,1,250,ann", "line 2: the row has 4 fields"),
        (HEADER + "8.21E+09,1,ann", "line 2: .* rounded by a spreadsheet"),
    ],
)
def test_faults_are_named(read, text, cause):
    with pytest.raises(FileError, match=cause):
        read(text)


@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.text('0123456789 \n,;.-e"#x', max_size=6))
def test_a_damaged_file_gives_auctions_or_a_file_error(read, place, cut, insert):
    try:
        auctions = read(CLEAN[:place] + insert + CLEAN[place + cut :])
    except FileError:
        return
    assert min(len(auction.bids) for auction in auctions) >= 1


@pytest.mark.parametrize(
    ("name", "count", "dearest"), [("ebay_cartier.csv", 136, 5400), ("ebay_xbox.csv", 149, 501.77)]
)
def test_the_ebay_files_set_the_domain(data, name, count, dearest):
    env = gym.make("DDAuction-v0", instances=data / "auctions" / name).unwrapped
    assert len(env.stream.instances) == count
    assert env.family.domain == (0, dearest)
