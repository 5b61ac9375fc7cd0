"""Group cells by shape: their text with every digit written as 9.

A column of a million dates or numbers has a handful of shapes. So patterns are matched once a shape, and the cells of
a shape, whose digits all stand in the same places, are converted together.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Cells = NDArray[np.object_]
Mask = NDArray[np.bool_]
Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Stamps = NDArray[np.datetime64]

_NINES = bytes.maketrans(b"012345678", b"999999999")


def shape_of(cell: str) -> str:
    return cell.encode(errors="replace").translate(_NINES).decode()


def by_shape(cells: Cells) -> Iterator[tuple[str, Integers]]:
    """Each shape with the positions of its cells. No cell may hold a NUL."""
    if not len(cells):
        return
    codes, shapes = pd.factorize(np.array(shape_of("\0".join(cells.tolist())).split("\0"), dtype=object))
    positions = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    yield from zip(shapes, positions, strict=True)


def digit_matrix(cells: Cells) -> NDArray[np.uint8]:
    """Cells of one shape as an array (cells, characters), in which a digit has its value."""
    characters = np.frombuffer("".join(cells.tolist()).encode("ascii", errors="replace"), dtype=np.uint8)
    return characters.reshape(len(cells), -1) - np.uint8(ord("0"))


def levels(cells: Cells) -> tuple[Integers, list[str]]:
    """The distinct cells, trimmed, and each cell's position among them."""
    codes, distinct = pd.factorize(cells)
    merged, trimmed = pd.factorize(np.array([cell.strip() for cell in distinct], dtype=object))
    return merged[codes].astype(np.int64), list(trimmed)
