"""Knapsack files, told apart by content."""

from ddgym.files import PathLike, read_text
from ddgym.rows import split_rows

from .instance import MAX_ITEMS, KnapsackInstance


def read_knapsack(path: PathLike, capacity: float | None = None) -> list[KnapsackInstance]:
    """The instances in a file."""
    rows = split_rows(path, enumerate(read_text(path).split("\n"), start=1))
    count = rows[0].integer(0, "the number of items", 1, MAX_ITEMS)
    items = rows[1 : count + 1]
    values = [row.number(0, "the value", 0) for row in items]
    return [
        KnapsackInstance(values, [row.number(1, "the size", 0) for row in items], rows[0].number(1, "the capacity", 0))
    ]
