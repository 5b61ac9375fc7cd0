"""How many lags to add for each series: as many as it has unit roots (Gregoir, 2010, remark 16)."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from pvarcore._data.sample import Sample
from pvarcore._errors import InferenceWarning, SpecificationError, check_choice, check_count, suggest
from pvarcore._levels.hegy import hegy
from pvarcore._levels.terms import check_frequency

_LEVEL, _DRAWS = 0.05, 999
_MOST_CYCLES = 100  # simulated: the null distributions have settled by then


@dataclass(frozen=True)
class UnitRoots:
    """Unit roots at `frequencies`, in cycles per observation, with their `orders` of integration (by default 1).

    Each needs its order in extra lags at frequency 0 or 0.5, and twice that in between, where roots come in pairs.
    """

    frequencies: Sequence[float]
    orders: Sequence[int] | None = None

    def __post_init__(self) -> None:
        frequencies = tuple(map(check_frequency, self.frequencies))
        orders = tuple(check_count("orders", order) for order in self.orders or [1] * len(frequencies))
        if not len(orders) == len(frequencies) == len(set(frequencies)):
            raise SpecificationError("Unit roots need different frequencies, and one order for each.")
        object.__setattr__(self, "frequencies", frequencies)
        object.__setattr__(self, "orders", orders)

    @property
    def lags(self) -> int:
        return sum(
            order * (1 if f in (0, 0.5) else 2) for f, order in zip(self.frequencies, self.orders or (), strict=True)
        )

    def __str__(self) -> str:
        roots = [
            f"{f:.3g}" + f" (order {order})" * (order > 1)
            for f, order in zip(self.frequencies, self.orders or (), strict=True)
        ]
        return f"unit roots at frequency {', '.join(roots)}" if roots else "no unit root"


Choice: TypeAlias = int | UnitRoots | str
ExtraLags: TypeAlias = Choice | Sequence[Choice] | Mapping[str, Choice]


def by_series(extra_lags: ExtraLags, names: Sequence[str] | None) -> list[Choice]:
    """Each series' choice, checked. Without names only the choices themselves are."""
    if isinstance(extra_lags, Mapping):
        if names:
            for name in extra_lags:
                check_choice("a series in extra_lags", name, names)
        if missing := [name for name in names or () if name not in extra_lags]:
            raise SpecificationError(f"extra_lags lacks {', '.join(missing)}. Give every series a number.")
        choices = [extra_lags[name] for name in names or extra_lags]
    elif isinstance(extra_lags, Sequence | np.ndarray) and not isinstance(extra_lags, str):
        choices = list(extra_lags)
        if names and len(choices) != len(names):
            raise SpecificationError(f"extra_lags must be one number, or {len(names)}: one for each series.")
    else:
        choices = [extra_lags] * len(names or "1")
    for choice in choices:
        if isinstance(choice, str) and choice != "auto":
            raise SpecificationError(f"extra_lags cannot be {choice!r}. {suggest(choice, ['auto'])}")
        if not isinstance(choice, str | UnitRoots):
            check_count("extra_lags", choice)
    return choices


def augmentation(extra_lags: ExtraLags, sample: Sample) -> list[tuple[int, str]]:
    """Each series' extra lags, and why."""
    found = []
    for choice, values in zip(by_series(extra_lags, sample.names), sample.values.T, strict=True):
        if isinstance(choice, str):
            roots = _not_rejected(values, sample)
            found.append((roots.lags, f"the HEGY test at 5% leaves {roots}"))
        else:
            found.append(
                (choice.lags, f"declared {choice}") if isinstance(choice, UnitRoots) else (int(choice), "as given")
            )
    return found


def _not_rejected(values: np.ndarray, sample: Sample) -> UnitRoots:
    """A missing lag invalidates the Wald test and a needless one costs only power, so every doubt counts as a root.

    The level is shared among the frequencies, with a share to spare, which bounds the chance of missing any.
    """
    period = sample.period
    level, test = (
        _LEVEL / (period // 2 + 2),
        partial(hegy, period=period, draws=_DRAWS, most_rows=max(_MOST_CYCLES * period, 500)),
    )
    with warnings.catch_warnings(action="ignore", category=InferenceWarning):  # an undecided root is kept
        table = test(values, deterministic=("const", "trend", "seasonal"), first_season=sample.first + 1)
        frequencies = [float(f) for f in table["frequency"][table["pvalue"] > level].dropna()]
        twice = 0 in frequencies and test(np.diff(values))["pvalue"]["0"] > _LEVEL
    return UnitRoots(frequencies, [1 + bool(twice and frequency == 0) for frequency in frequencies])
