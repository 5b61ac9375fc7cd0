"""A column of text, held as spans of one buffer so that a million cells need no million Python strings.

A cell's *shape* is its text with every digit written as 9. A column of dates or numbers has a handful of shapes, so
patterns are matched once a shape, and the cells of a shape, whose digits stand in the same places, convert together.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Self, overload

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Integers = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.float64]
Stamps = NDArray[np.datetime64]
Bytes = NDArray[np.uint8]

_WIDEST = 64  # a column with a longer cell is handled as Python strings
SLACK = bytes(_WIDEST)  # ends every buffer, so that a fixed-width read of the last cell stays inside it
_BLOCK = 1 << 14  # cells whose bytes fit in the processor's cache
_PAD = b"\xff"  # never occurs in UTF-8
_NINES = bytes.maketrans(b"012345678", b"999999999")


class Stored(str):
    """The text of a cell that its file stores as a number, to which no decimal convention applies."""

    __slots__ = ()


@dataclass(frozen=True, eq=False, repr=False)
class Cells:
    """Indexed like a one-dimensional array of strings. No cell may hold a NUL."""

    buffer: bytes
    starts: Integers
    lengths: Integers
    stored: Mask | None = None

    @classmethod
    def of(cls, texts: Sequence[str]) -> Self:
        buffer = "\0".join(texts).encode(errors="replace") + SLACK
        ends = np.flatnonzero(np.frombuffer(buffer, np.uint8) == 0)[: len(texts)]
        starts = np.r_[0, ends + 1][:-1]
        stored = np.array([type(text) is Stored for text in texts]) if Stored in set(map(type, texts)) else None
        return cls(buffer, starts, ends - starts, stored)

    def __len__(self) -> int:
        return len(self.starts)

    def __iter__(self) -> Iterator[str]:
        spans = zip(self.starts.tolist(), (self.starts + self.lengths).tolist(), strict=True)
        return (self.buffer[start:end].decode() for start, end in spans)

    @overload
    def __getitem__(self, rows: int) -> str: ...
    @overload
    def __getitem__(self, rows: slice | Mask | Integers) -> "Cells": ...
    def __getitem__(self, rows: Any) -> "str | Cells":
        if isinstance(rows, int | np.integer):
            return self.buffer[self.starts[rows] : self.starts[rows] + self.lengths[rows]].decode()
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        return Cells(
            self.buffer, self.starts[rows], self.lengths[rows], None if self.stored is None else self.stored[rows]
        )

    @classmethod
    def repeated(cls, text: str, count: int) -> Self:
        one = cls.of([text])
        return cls(one.buffer, np.broadcast_to(one.starts, count), np.broadcast_to(one.lengths, count))

    @classmethod
    def joined(cls, columns: Sequence["Cells"]) -> Self:
        """End to end. Columns of one file share its buffer, which is then not copied."""
        buffers = list({id(cells.buffer): cells.buffer for cells in columns}.values())
        offsets = dict(zip(map(id, buffers), np.cumsum([0, *map(len, buffers)]), strict=False))
        starts = np.concatenate([cells.starts + offsets[id(cells.buffer)] for cells in columns])
        stored = [np.zeros(len(cells), bool) if cells.stored is None else cells.stored for cells in columns]
        flags = np.concatenate(stored) if any(map(np.any, stored)) else None
        return cls(b"".join(buffers), starts, np.concatenate([cells.lengths for cells in columns]), flags)

    @property
    def width(self) -> int:
        return int(self.lengths.max(initial=0))

    def matrix(self, width: int) -> Bytes:
        """An array (cells, width) of each cell's bytes, padded."""
        matrix = _windows(self.buffer, width)[self.starts].view(np.uint8).reshape(len(self), width)
        if self.lengths.min(initial=width) < width:
            padding = (np.arange(width) >= np.arange(width + 1)[:, None]) * np.uint8(_PAD[0])
            matrix |= padding.take(self.lengths, axis=0)
        return matrix


def _windows(buffer: bytes | Bytes, width: int) -> NDArray[np.void]:
    """Item n is the `width` bytes from byte n on, so that a whole cell is read or written in one move."""
    return np.ndarray(len(buffer) - width + 1, f"V{width}", buffer, strides=(1,))


def shape_of(cell: str) -> str:
    return cell.encode(errors="replace").translate(_NINES).decode()


def _factorize(cells: Cells, shapes: bool) -> tuple[Integers, list[str]]:
    """Each cell's position among the distinct cells, or shapes, in order of first appearance."""
    if cells.width > _WIDEST:
        codes, distinct = pd.factorize(np.array([shape_of(cell) if shapes else cell for cell in cells], dtype=object))
        return codes.astype(np.int64), list(distinct)
    codes = np.zeros(len(cells), np.int64)
    if not cells.width:
        return codes, [""][: len(cells)]
    words = np.empty((-(-cells.width // 8), len(cells)), np.uint64)  # eight bytes hash as one integer
    for block in _blocks(len(cells)):
        matrix = cells[block].matrix(8 * len(words))
        if shapes:
            matrix = np.maximum(matrix, (matrix - np.uint8(ord("0")) < 10) * np.uint8(ord("9")))
        words[:, block] = matrix.view(np.uint64).T
    for word in words:
        if (word != word[0]).any():
            more, seen = pd.factorize(word, size_hint=64)
            codes = pd.factorize(codes * len(seen) + more, size_hint=64)[0] if codes.any() else more
    examples = np.empty(codes.max() + 1, np.int64)
    examples[codes] = np.arange(len(cells))
    return codes, [shape_of(cell) if shapes else cell for cell in cells[examples]]


def by_shape(cells: Cells) -> list[tuple[str, Integers]]:
    """Each shape with the positions of its cells."""
    codes, shapes = _factorize(cells, shapes=True)
    if len(shapes) < 2:
        return [(shape, np.arange(len(cells))) for shape in shapes]
    order = np.argsort(codes.astype(np.min_scalar_type(len(shapes))), kind="stable")  # small integers sort by radix
    return list(zip(shapes, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True))


def levels(*columns: Cells) -> tuple[Integers, list[str]]:
    """Each cell's position among the distinct cells, trimmed, of the columns set end to end."""
    positions: dict[str, int] = {}
    merged = []
    for cells in columns:
        codes, distinct = _factorize(cells, shapes=False)
        merged.append(np.array([positions.setdefault(cell.strip(), len(positions)) for cell in distinct], int)[codes])
    return np.concatenate(merged), list(positions)


def characters(cells: Cells, shape: str) -> Bytes:
    """Cells of one shape as an array (characters, cells), with ? for what is not ASCII."""
    if not shape.isascii() or len(shape) > _WIDEST:
        return np.frombuffer("".join(cells).encode("ascii", errors="replace"), np.uint8).reshape(len(cells), -1).T
    matrix = np.empty((len(shape), len(cells)), np.uint8)
    for block in _blocks(len(cells)):
        matrix[:, block] = cells[block].matrix(len(shape)).T
    return matrix


def integers(matrix: Bytes, places: Sequence[int]) -> Integers:
    """The whole numbers that the digits in these places spell."""
    number: Integers = np.zeros(matrix.shape[1], np.int32 if len(places) < 10 else np.int64)
    for first in range(0, len(places), 4):  # four digits fit in 16 bits, which is far less to move than 64
        group, part = places[first : first + 4], np.zeros(matrix.shape[1], np.uint16)
        for place in group:
            part *= 10
            part += matrix[place] - ord("0")
        number *= 10 ** len(group)
        number += part
    return number


def join(columns: Sequence[Cells]) -> pd.api.extensions.ExtensionArray:
    """Each row's cells, parted by a comma and a space."""
    count, dtype = len(columns[0]), pd.StringDtype(na_value=np.nan)
    if max(cells.width for cells in columns) > _WIDEST:
        return pd.array([", ".join(row) for row in zip(*columns, strict=True)], dtype)
    if dtype.storage == "python":
        return pd.array(_joined(columns, b"\0")[0].tobytes().decode().split("\0")[:-1], dtype)
    # Where pandas keeps text in Arrow, a detour through Python strings would be a third of the whole reading.
    arrow, (text, offsets) = import_module("pyarrow"), _joined(columns, b"")
    return pd.array(arrow.LargeStringArray.from_buffers(count, arrow.py_buffer(offsets), arrow.py_buffer(text)), dtype)


def _joined(columns: Sequence[Cells], end: bytes) -> tuple[Bytes, Integers]:
    """The rows set end to end, and where each starts. Cells of one length are copied together, and no byte twice."""
    offsets = np.zeros(len(columns[0]) + 1, np.int64)
    np.cumsum(sum(cells.lengths for cells in columns) + 2 * (len(columns) - 1) + len(end), out=offsets[1:])
    text = np.empty(offsets[-1] + _WIDEST, np.uint8)
    for block in _blocks(len(columns[0])):
        places = offsets[:-1][block].copy()
        for cells, after in zip(columns, [b", "] * (len(columns) - 1) + [end], strict=True):
            starts, lengths = cells.starts[block], cells.lengths[block]
            shortest, longest = int(lengths.min()), int(lengths.max())
            for length in range(max(shortest, 1), longest + 1):
                rows = slice(None) if shortest == longest else np.flatnonzero(lengths == length)
                _windows(text, length)[places[rows]] = _windows(cells.buffer, length)[starts[rows]]
            places += lengths
            if after:
                _windows(text, len(after))[places] = np.void(after)
                places += len(after)
    return text[: offsets[-1]], offsets


def _blocks(count: int) -> Iterator[slice]:
    return (slice(start, start + _BLOCK) for start in range(0, count, _BLOCK))
