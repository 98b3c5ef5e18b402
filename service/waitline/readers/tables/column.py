"""One column of a table. Its cells stay packed in blocks, so a table takes about the memory of its text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import chain, compress, islice
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from waitline.readers.tables.cells import MISSING, CellKind, usual_kind
from waitline.readers.tables.headings import Role, claims, words_of

Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Item = TypeVar("Item")

BLOCK_ROWS = 2048
LONGEST_CELL = 256
"""Longer cells are cut, since no time or label is that long."""
SAMPLED_ROWS = 200


def batches(items: Iterable[Item]) -> Iterator[list[Item]]:
    """A block's worth at a time."""
    remaining = iter(items)
    while batch := list(islice(remaining, BLOCK_ROWS)):
        yield batch


def pack(cells: Sequence[str]) -> bytes:
    text = "\0".join(cells)
    if text.count("\0") >= len(cells):
        text = "\0".join(cell.replace("\0", "") for cell in cells)
    return text.encode(errors="replace")


def _unpack(block: bytes) -> list[str]:
    return block.decode().split("\0")


_recently_unpacked = lru_cache(8)(_unpack)


@dataclass(frozen=True, eq=False)
class Column:
    number: int
    """Its place in the file, from 1."""
    heading: str
    packed: tuple[bytes, ...]
    """`BLOCK_ROWS` cells in each but the last."""
    meaning: str | None = None
    """What it holds, in the words of a heading, where the format tells that better than the heading does."""

    @property
    def name(self) -> str:
        return self.heading or str(self.number)

    @cached_property
    def words(self) -> frozenset[str]:
        return words_of(self.heading if self.meaning is None else self.meaning)

    def claims(self, role: Role) -> bool:
        return claims(self.words, role)

    @cached_property
    def size(self) -> int:
        return BLOCK_ROWS * (len(self.packed) - 1) + self.packed[-1].count(0) + 1

    @cached_property
    def sampled(self) -> list[str]:
        """The values among cells from all over the column; or its first cell, if it has none there."""
        # Not evenly spaced, since rows of several kinds often take turns.
        rows = np.unique((np.arange(SAMPLED_ROWS) * 0.618_034 % 1 * self.size).astype(np.intp))
        cells = _unpack(self.packed[0]) if self.size <= SAMPLED_ROWS else map(self.cell, rows.tolist())
        return [cell for cell in cells if cell.lower() not in MISSING] or [self.cell(0)]

    @cached_property
    def kind(self) -> CellKind:
        return usual_kind(self.sampled)

    def cell(self, row: int) -> str:
        return _recently_unpacked(self.packed[row // BLOCK_ROWS])[row % BLOCK_ROWS]

    def blocks(self) -> Iterator[list[str]]:
        return map(_unpack, self.packed)

    def cells(self) -> Iterator[str]:
        return chain.from_iterable(self.blocks())

    def contains(self, text: str) -> bool:
        return any(text.encode() in block for block in self.packed)

    def each(self, read: Callable[[str], Any], dtype: DTypeLike) -> NDArray[Any]:
        """`read` of every cell."""
        return np.concatenate([read_each(cells, read, dtype) for cells in self.blocks()])

    def is_missing(self) -> Mask:
        return self.each(lambda cell: cell.lower() in MISSING, np.bool_)

    def codes(self) -> tuple[Indices, Indices]:
        """Each cell as the number of its value, in any letter case; and the first row with each value, rising."""
        hashes = self.each(lambda cell: hash(cell.casefold()), np.int64)
        _, first, codes = np.unique(hashes, return_index=True, return_inverse=True)
        return np.argsort(np.argsort(first))[codes], np.sort(first)

    def with_cells(self, cells: Iterable[str]) -> "Column":
        return replace(self, packed=tuple(map(pack, batches(cells))))

    def kept(self, rows: Mask) -> "Column":
        return self.with_cells(compress(self.cells(), rows.tobytes()))


def read_each(cells: list[str], read: Callable[[str], Any], dtype: DTypeLike) -> NDArray[Any]:
    """`read` of every cell of a block, called once for each distinct one."""
    values = {cell: read(cell) for cell in dict.fromkeys(cells)}
    return np.array([values[cell] for cell in cells], dtype)
