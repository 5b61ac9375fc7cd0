"""A study's stored tables, as a model receives them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvarcore import Calendar, Panel
from pvarcore.pipeline import CALENDAR, JOINED


@dataclass(frozen=True)
class Layout:
    """How long tables become rows of consecutive seasons. `ignores_drop` is for models that must see every gap."""

    calendar: Calendar
    series: tuple[str, ...]
    keeps_gaps: bool
    joins: bool
    ignores_drop: bool = False
    transform: str = "none"
    exchange: str | None = None

    @property
    def scale(self) -> str:
        """What the transformed values are."""
        return "level" if self.transform == "none" else self.transform

    def wide(self, table: pd.DataFrame, *, gaps: bool, column: str = "value") -> pd.DataFrame:
        """With `gaps`, a date without values is a row of NaN; without, the frame is what `prepare` gives."""
        codes, names = table["series"].array.factorize()
        places = np.array([self.series.index(name) if name in self.series else -1 for name in names])[codes]
        dates = table["date"].to_numpy()[places >= 0]
        index = pd.DatetimeIndex(dates[np.append(True, dates[1:] != dates[:-1])], name="date")  # they are in order
        index = self.calendar.range(index[0], index[-1]) if gaps else index
        values = np.full((len(index), len(self.series)), np.nan)
        values[index.to_numpy().searchsorted(dates), places[places >= 0]] = table[column].to_numpy()[places >= 0]
        frame = pd.DataFrame(values, index, list(self.series))
        frame.attrs[CALENDAR] = (self.calendar.name, self.calendar.week_start)
        if gaps:
            return frame
        frame.attrs[JOINED] = self.joins
        return frame


class StudyData(NamedTuple):
    """`others` are the observations of a model's `other_series`."""

    layout: Layout
    table: pd.DataFrame
    others: dict[str, pd.Series]

    @property
    def panel(self) -> pd.DataFrame:
        return self.layout.wide(self.table, gaps=self.layout.keeps_gaps or self.layout.ignores_drop)

    def with_history(self, history: pd.DataFrame) -> Panel:
        """As `prepare` gave it."""
        layout, incomplete = self.layout, "keep" if self.layout.keeps_gaps else "drop"
        past, levels = (layout.wide(history, gaps=True, column=column) for column in ("value", "original"))
        return Panel(self.panel, past, pd.DataFrame(), layout.calendar, (), levels, layout.transform, incomplete)
