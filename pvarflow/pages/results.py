"""One model's results, in a fixed order and with their units."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pvarflow.store.board import Board
from pvarflow.store.connection import Row

CHANGES = ("diff", "log-return")
_OF_STUDY = ("actuals", "units", "latest_seasonal_moments", "latest_series_tests", "latest_dropped_cycles")
_SERIES = ("series", "equation", "regressor", "shock", "response")
_ORDER = (*_SERIES, "test", "lag", "season_number", "horizon", "date", "name", "cov", "method")
_SCALES = {"log": "log of {}", "sqrt": "square root of {}", "log1p": "log of 1 + {}", "diff": "change in {}"}
_INVERSES: dict[str, Callable[..., Any]] = {"log": np.exp, "log1p": np.expm1, "sqrt": lambda x: x.clip(lower=0) ** 2}


@dataclass(frozen=True)
class Results:
    """`configured` is the model's row of the view `studies`."""

    board: Board
    configured: Row
    _frames: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def study(self) -> str:
        return self.configured["study"]

    @property
    def model(self) -> str:
        return self.configured["model"] or ""

    @property
    def scale(self) -> str:
        return self.configured["scale"]

    @cached_property
    def fit(self) -> Row | None:
        return next(iter(self.rows("latest_fits")), None)

    def frame(self, view: str, series: str | None = None) -> pd.DataFrame:
        """Empty if the file is of a release that had no such view."""
        if view not in self._frames:
            self._frames[view] = self._read(view)
        frame = self._frames[view]
        return frame if series is None or frame.empty else frame[frame["series"] == series]

    def rows(self, view: str) -> list[Row]:
        return records(self.frame(view))

    def series(self, view: str) -> list[str]:
        return list(self.frame(view).get("series", pd.Series()).unique())

    def own_first(self, view: str) -> list[str]:
        """The series in a view of the whole study, starting with those of this model."""
        modelled = self.series("latest_error_covariances")
        return sorted(self.series(view), key=lambda name: name not in modelled)

    def unit(self, series: str) -> str:
        """An axis' title for values as the source has them."""
        units = self.frame("units", series).get("unit", pd.Series()).dropna()
        return units.iloc[0] if len(units) else series

    def scaled_unit(self, series: str) -> str:
        """The same for values as the model sees them."""
        return (
            "log return, %" if self.scale == "log-return" else _SCALES.get(self.scale, "{}").format(self.unit(series))
        )

    def readable(self, frame: pd.DataFrame, series: str, columns: list[str]) -> tuple[pd.DataFrame, str]:
        """The columns with a log or a square root undone, and their unit then."""
        if self.scale not in _INVERSES:
            return frame, self.scaled_unit(series)
        return frame.assign(**{name: _INVERSES[self.scale](frame[name]) for name in columns}), self.unit(series)

    def _read(self, view: str) -> pd.DataFrame:
        if not self.board.columns(view):
            return pd.DataFrame()
        if view in _OF_STUDY:
            frame = self.board.of_study(view, self.study)
        else:
            frame = self.board.of_model(view, self.study, self.model)
        places = {name: place for place, name in enumerate(self.configured["series"])}

        def key(column: "pd.Series[Any]") -> "pd.Series[Any]":
            return column.map(places) if column.name in _SERIES else column

        if "test" in frame and "season" in frame:  # the user's own hypotheses, which have no season, come first
            frame = frame.sort_values(["test", "season_number", "method"])
            return frame.sort_values("season", key=pd.notna, kind="stable", ignore_index=True)
        return frame.sort_values([name for name in _ORDER if name in frame], key=key, ignore_index=True)


def by_study(board: Board) -> dict[str, list[Row]]:
    """The rows of the view `studies`, by name."""
    found: dict[str, list[Row]] = {}
    for row in sorted(board.studies(), key=lambda row: (row["study"], row["model"] or "")):
        found.setdefault(row["study"], []).append(row)
    return found


def records(frame: pd.DataFrame) -> list[Row]:
    """With None for what is missing, as the sentences expect."""
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return [dict(zip(frame.columns, row, strict=True)) for row in rows]


def in_source_unit(forecasts: pd.DataFrame) -> pd.DataFrame | None:
    """Forecasts whose mean and interval are in the source's unit, unless they were stored without it."""
    if "original_mean" not in forecasts or forecasts["original_mean"].isna().any():
        return None
    return forecasts.assign(**{end: forecasts[f"original_{end}"] for end in ("mean", "lower", "upper")})
