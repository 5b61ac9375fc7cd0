"""The parts of a page. A section yields them, and the dashboard and the report each draw them in their own way."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pandas as pd

Chart = Any  # altair's charts and layers have no common type


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Text:
    text: str
    muted: bool = True


@dataclass(frozen=True)
class Bullets:
    """A line that starts with a space belongs under the one before."""

    lines: Sequence[str]


@dataclass(frozen=True)
class Notice:
    """`state` is a key of `markup.MARKS`, and `links` maps labels to addresses in the dashboard."""

    state: str
    title: str
    text: str
    links: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Facts:
    """Each is a label, a value and a remark."""

    facts: Sequence[tuple[str, str, str]]


@dataclass(frozen=True)
class Charts:
    charts: Sequence[Chart]
    columns: int = 2


@dataclass(frozen=True)
class Table:
    """`percent` names the columns that hold shares.

    With a `file` name the dashboard offers it as CSV, or else the `whole` of which it shows a part.
    """

    frame: pd.DataFrame
    empty: str = "None."
    percent: Sequence[str] = ()
    file: str | None = None
    whole: pd.DataFrame | None = None


@dataclass(frozen=True)
class Choice:
    """Blocks that depend on one option under each label. The dashboard asks for them.

    The report takes the first of each, or the first few under the first label if they are to be `compared`.
    """

    options: Mapping[str, Sequence[Any]]
    blocks: Callable[..., Iterable["Block"]]
    compared: bool = True


Prose: TypeAlias = Heading | Text | Bullets | Notice | Facts
Block: TypeAlias = Prose | Charts | Table | Choice
Blocks: TypeAlias = Iterator[Block]
