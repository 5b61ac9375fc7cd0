"""A study's stored tables, as a model receives them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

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

    def wide(self, table: pd.DataFrame, *, gaps: bool) -> pd.DataFrame:
        """With `gaps`, a date without values is a row of NaN; without, the frame is what `prepare` gives."""
        return self.wide_columns(table, ["value"], gaps=gaps)[0]

    def wide_columns(self, table: pd.DataFrame, columns: list[str], *, gaps: bool) -> list[pd.DataFrame]:
        places = self._places(table["series"])
        kept = slice(None) if places.min() >= 0 else places >= 0
        dates = table["date"].to_numpy()[kept]
        is_new = np.append(True, dates[1:] != dates[:-1])  # they are in order
        index, rows = pd.DatetimeIndex(dates[is_new], name="date"), is_new.cumsum() - 1
        if gaps:
            every = self.calendar.range(index[0], index[-1])
            index, rows = (index, rows) if len(every) == len(index) else (every, every.to_numpy().searchsorted(dates))
        frames, labels, cells = [], pd.Index(self.series), rows * len(self.series) + places[kept]
        for column in columns:
            values = np.full((len(index), len(self.series)), np.nan)
            values.ravel()[cells] = table[column].to_numpy()[kept]
            frames.append(frame := pd.DataFrame(values, index, labels, copy=False))
            frame.attrs[CALENDAR] = (self.calendar.name, self.calendar.week_start)
            frame.attrs |= {} if gaps else {JOINED: self.joins}
        return frames

    def _places(self, names: pd.Series) -> NDArray[np.intp]:
        """Among `series`, or −1."""
        if len(self.series) == 1:
            return np.asarray(names.array == self.series[0], np.intp) - 1
        codes, distinct = names.array.factorize()
        return np.array([self.series.index(name) if name in self.series else -1 for name in distinct])[codes]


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
        past, levels = layout.wide_columns(history, ["value", "original"], gaps=True)
        return Panel(self.panel, past, pd.DataFrame(), layout.calendar, (), levels, layout.transform, incomplete)
