"""Printing. Results go to standard output and progress to standard error; users' text is never read as markup."""

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from functools import cache

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # in a name or a cell, these could drive the terminal


@cache
def console(*, stderr: bool = False) -> Console:
    probe = Console(stderr=stderr)
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=None if probe.is_terminal else 200)


def say(text: str = "", style: str = "", *, stderr: bool = False) -> None:
    console(stderr=stderr).print(Text(_CONTROL.sub("�", text), style), soft_wrap=True)


def cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, dt.datetime):
        return value.date().isoformat() if value.time() == dt.time() else value.isoformat(" ", "seconds")
    return _CONTROL.sub("�", str(value))


def table(header: Sequence[str], rows: Iterable[Sequence[object]], *, right: Iterable[int] = ()) -> None:
    """`right` lists the columns of numbers."""
    grid, numeric = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)), set(right)
    for position, title in enumerate(header):
        grid.add_column(Text(cell(title)), justify="right" if position in numeric else "left", overflow="fold")
    for row in rows:
        grid.add_row(*(Text(cell(value)) for value in row))
    console().print(grid)
