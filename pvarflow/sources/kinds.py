"""A guess at what a series measures, from its names and then from its values."""

import re
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvarflow.sources import vocabulary as terms
from pvarflow.sources.options import quote
from pvarflow.sources.vocabulary import fold, mentions, words

SeriesKind = Literal["price", "concentration", "other"]

_CONCENTRATION = re.compile(r"(?<![^\W_])([uμmn]?g ?[/.]? ?m[-^−]?3|pp[mb]v?)(?![^\W_])|parts per")
_POWER = re.compile(r"[mk]wh\b")
_EXCHANGE = re.compile(
    r"exchange rate|\bfx\b|wechselkurs|taux de change|tipo de cambio|tasso di cambio|\bdex[a-z]{4}\b"
)
_RECENT, _LEAST_FOR_A_WALK = 1000, 100


class Clues(NamedTuple):
    """The value column's header, what else the file calls the series, and its titles."""

    header: str
    names: tuple[str, ...]
    titles: str


def guess_kind(clues: Clues, rows: pd.DataFrame) -> tuple[SeriesKind, str]:
    """With the reason."""
    header, names = clues.header, [clues.header, *clues.names]
    if not mentions(header, terms.CLOSES[0]):  # as in "Coca-Cola Co Close"
        for name in names:
            if mentions(name, terms.POLLUTION) or _CONCENTRATION.search(fold(name)):
                return "concentration", f"{quote(name)} names a pollutant or its unit"
    if mentions(header, terms.RETURNS):
        return "other", f"{quote(header)} is a change already"
    if any(_POWER.search(fold(name)) for name in names):
        return "other", "a price of power can be negative"
    values = rows["value"].to_numpy()
    if len(pd.unique(values[values < 0])) > 1:  # one such value is a mark for a gap, or a slip
        return "other", "it has negative values"
    if mentions(header, terms.MARKET):
        return "price", f"its column is {quote(header)}"
    if _is_currency(header) or any(_EXCHANGE.search(fold(name)) for name in [*names, clues.titles]):
        return "price", "it is an exchange rate"
    if _walks_on_weekdays(values[-_RECENT:], rows["date"].to_numpy()[-_RECENT:]):
        return "price", "it moves like one, on five days a week"
    return "other", "nothing says that it is a price or a concentration"


def _is_currency(header: str) -> bool:
    """USD, EUR/USD or EURUSD=X."""
    letters = "".join(words(header)).removesuffix("x") if header.endswith("=X") else "".join(words(header))
    return len(letters) in (3, 6) and {letters[:3], letters[-3:]} <= terms.CURRENCIES


def _walks_on_weekdays(values: NDArray[np.float64], dates: NDArray[np.datetime64]) -> bool:
    """Levels too high for an interest rate, whose small steps do not undo each other."""
    seen = ~np.isnan(values) & ~np.isnat(dates)
    values, dates = values[seen], dates[seen]
    if len(values) < _LEAST_FOR_A_WALK or values.min() < 25 or not np.isfinite(values).all():
        return False
    steps = np.diff(np.log(values))
    persists = 0 < steps.std() < 0.35 * np.log(values).std()
    return bool(pd.DatetimeIndex(dates).day_of_week.nunique() == 5 and persists and np.median(np.abs(steps)) < 0.03)
