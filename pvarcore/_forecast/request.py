"""What a forecast is asked for, beyond its steps."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from pvarcore._data.prepare import TRANSFORMS, Panel
from pvarcore._data.terms import holiday_calendar
from pvarcore._errors import SpecificationError, check_choice, check_level, suggest
from pvarcore._forecast.units import DIFFERENCES
from pvarcore._types import Seed

BySeries = float | Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Request:
    """`levels` are a history's values in the source's unit. If it `closes`, a difference spans a short gap."""

    level: float = 0.95
    intervals: str = "gaussian"
    quantiles: Sequence[float] = ()
    limits: Mapping[str, BySeries] = field(default_factory=dict)
    transform: str | None = None
    floor: BySeries | None = None
    exchange: str | None = None
    seed: Seed = 0
    levels: pd.DataFrame | None = field(default=None, kw_only=True)
    closes: bool = field(default=False, kw_only=True)

    @classmethod
    def of(cls, level: float, history: object, options: Mapping[str, Any]) -> Self:
        known = [each.name for each in fields(cls) if not each.kw_only]
        for name in options:
            if name not in known:
                raise TypeError(f"A forecast has no option {name!r}. {suggest(name, known)}")
        given = {name: value for name, value in options.items() if value is not None}
        if isinstance(history, Panel):
            if given.get("transform", history.transform) != history.transform:
                raise SpecificationError(f"The panel's transform is {history.transform!r}. Leave transform out.")
            closes = history.calendar.name == "trading-week"
            given |= {"transform": history.transform, "levels": history.levels, "closes": closes}
        return cls(level, **given)

    def __post_init__(self) -> None:
        check_level(self.level)
        check_choice("intervals", self.intervals, ("gaussian", "adaptive"))
        check_choice("transform", self.transform or "none", TRANSFORMS)
        object.__setattr__(self, "quantiles", np.ravel(self.quantiles).tolist())
        if not all(isinstance(each, Real) and 0 < each < 1 for each in self.quantiles):
            raise SpecificationError(f"quantiles are probabilities, such as 0.01, not {self.quantiles}.")
        if not isinstance(self.limits, Mapping) or not all(map(_is_by_series, self.limits.values())):
            raise SpecificationError('limits names each value in the source\'s unit, as in {"who": 45}.')
        if self.transform in DIFFERENCES and self.levels is None:
            raise SpecificationError("Undoing differences needs the last level. Give the Panel of prepare as the data.")
        if self.exchange:
            holiday_calendar({"exchange": self.exchange})

    def check_series(self, names: Sequence[str]) -> None:
        for given in [*self.limits.values(), self.floor]:
            for name in given if isinstance(given, Mapping) else ():
                check_choice("series of a limit", name, names)


def _is_by_series(given: object) -> bool:
    values = given.values() if isinstance(given, Mapping) else [given]
    return all(isinstance(value, Real) and math.isfinite(value) for value in values)


def of_series(given: BySeries | None, name: str) -> float | None:
    return given.get(name) if isinstance(given, Mapping) else given
