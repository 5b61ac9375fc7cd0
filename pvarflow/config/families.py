"""The model families. To add one to the pipeline, add its class here and list it in FAMILIES."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field

from pvarcore import (
    PARMA,
    PVAR,
    DataError,
    LagAugmentedVAR,
    LagAugmentedVARResult,
    Panel,
    PARMAResult,
    PVARResult,
    RegimeARMA,
    RegimeARMAResult,
    Structure,
    UnitRoots,
)
from pvarcore.pipeline import (
    Array,
    Beside,
    Fit,
    Ints,
    Names,
    Noise,
    crowding,
    observed_regimes,
    possible_names,
    restore,
    selection_caution,
    suggest,
)
from pvarflow._errors import UserError
from pvarflow.config.functions import UserFunction
from pvarflow.config.layout import Layout, StudyData
from pvarflow.config.limits import MOST_IN_A_JACOBIAN, MOST_IN_A_SEASON, ARMAOrder, Lags
from pvarflow.config.model import Model
from pvarflow.config.regimes import Regimes
from pvarflow.config.regressors import OtherSeries, Regression
from pvarflow.config.section import Section
from pvarflow.config.series import Series

Order = Lags | tuple[Lags, ...] | str
ARMAOrders = ARMAOrder | tuple[ARMAOrder, ...] | str


def _warn_if_chosen_apart(fit: PVARResult | PARMAResult) -> None:
    if caution := selection_caution(fit):
        warnings.warn(caution, stacklevel=1)


class UserStructure(UserFunction):
    start: tuple[float, ...]
    names: tuple[str, ...] | None = None


class PVARFamily(Regression):
    order: Order = 1
    mean: str = "seasonal"
    harmonics: Lags | str | None = None
    restrictions: str | None = None
    structure: UserStructure | None = None
    mean_harmonics: Lags | None = None
    max_order: Lags | None = None
    common_order: bool = False

    def _model(self, layout: Layout) -> PVAR:
        arguments = self.arguments
        if self.structure:
            arguments["structure"] = Structure(self.structure.load(), self.structure.start, self.structure.names)
        return PVAR(layout.calendar.period, **arguments)

    def check_requests(self, layout: Layout) -> None:
        super().check_requests(layout)
        period, lags = layout.calendar.period, 1 if isinstance(self.order, str) else self.most_lags
        each = lags * len(layout.series) ** 2
        if period > 1 and each > MOST_IN_A_SEASON:
            raise UserError(
                f"each season has {each:,} coefficients, and at most {MOST_IN_A_SEASON:,} can be tested, as for 100 "
                "series of order 1. Lower the order, or split the study."
            )
        is_tied = (
            self.harmonics is not None or self.restrictions or self.terms or self.regressors or self.mean == "joint"
        )
        free = each * (min(2 * self.harmonics + 1, period) if isinstance(self.harmonics, int) else period)
        if is_tied and (size := period * each * free) > MOST_IN_A_JACOBIAN:
            raise UserError(
                f"with harmonics, restrictions or regressors, the coefficients times the free ones may come to at most "
                f"{MOST_IN_A_JACOBIAN:,}, and here they are {size:,}. Take fewer series, harmonics or lags."
            )

    def names(self, layout: Layout) -> Names:
        return possible_names(self._model(layout), layout.calendar.seasons, layout.series, self.exog_names)

    def fit(self, data: StudyData, y: pd.DataFrame) -> PVARResult:
        fit = self._model(data.layout).fit(y, exog=self.exog(data, y))
        _warn_if_chosen_apart(fit)
        if too_many := crowding(fit):
            warnings.warn(too_many, stacklevel=1)
        return fit

    def restore(self, data: StudyData, numbers: Mapping[str, Any]) -> Fit:
        return restore(self._model(data.layout), numbers, y := data.panel, self.exog(data, y))


class OneSeries(Regression):
    series: str | None = None

    def layout(self, study: Layout) -> Layout:
        name = self.series or (study.series[0] if len(study.series) == 1 else "")
        if name not in study.series:
            raise UserError(f"{self.type} fits one series of its study. Set series. {suggest(name, study.series)}")
        return replace(study, series=(name,))

    def _arguments_but(self, *others: str) -> dict[str, Any]:
        return {name: value for name, value in self.arguments.items() if name not in ("series", *others)}


class PARMAFamily(OneSeries):
    ar: ARMAOrders = 1
    ma: ARMAOrders = 1
    mean: str = "seasonal"
    harmonics: Lags | str | None = None
    mean_harmonics: Lags | None = None
    max_order: ARMAOrder | None = None
    common_order: bool = False
    method: Literal["exact", "whittle"] = "exact"

    def _model(self, layout: Layout) -> PARMA:
        if self.method == "whittle" and (self.terms or self.regressors or self.mean == "joint"):
            raise UserError('regressors and mean = "joint" need method = "exact".')
        return PARMA(layout.calendar.period, **self._arguments_but("method"))

    def names(self, layout: Layout) -> Names:
        return possible_names(self._model(layout), layout.calendar.seasons, layout.series, self.exog_names)

    def fit(self, data: StudyData, y: pd.DataFrame) -> PARMAResult:
        fit = self._model(data.layout).fit(y, self.method, exog=self.exog(data, y))
        _warn_if_chosen_apart(fit)
        return fit

    def restore(self, data: StudyData, numbers: Mapping[str, Any]) -> Fit:
        return restore(self._model(data.layout), numbers, y := data.panel, self.method, self.exog(data, y))


class RegimeARMAFamily(OneSeries):
    unsupported = ("implied",)

    ar: ARMAOrder = 1
    ma: ARMAOrder = 1
    mean: str = "auto"
    regimes: Regimes

    @property
    def _uses(self) -> tuple[OtherSeries, ...]:
        return (*self.regressors, self.regimes)

    def resolved(self, series: Mapping[str, Series]) -> Self:
        regimes = self.regimes.resolved(series[self.regimes.series]) if self.regimes.series else self.regimes
        return super().resolved(series).model_copy(update={"regimes": regimes})

    def _model(self) -> RegimeARMA:
        return RegimeARMA(**self._arguments_but("regimes"))

    def _labelled(self, y: pd.DataFrame, data: StudyData) -> tuple[pd.DataFrame, pd.Series]:
        """A value whose regime is not known counts as a gap."""
        regimes = self.regimes.on(pd.DatetimeIndex(y.index), data)
        if regimes.isna().all():
            raise DataError(f"{self.regimes.series} has no value on any date of the study, so no regime is known.")
        return y.where(regimes.notna(), axis=0), regimes

    def names(self, layout: Layout) -> Names | None:
        model, labels = self._model(), self.regimes.known_labels
        return possible_names(model, tuple(sorted(labels)), layout.series, self.exog_names) if labels else None

    def fit(self, data: StudyData, y: pd.DataFrame) -> RegimeARMAResult:
        y, regimes = self._labelled(panel := y, data)
        if lost := int(panel.count().sum() - y.count().sum()):
            warnings.warn(f"Values with no known regime count as gaps: {lost}.", stacklevel=1)
        return self._model().fit(y, regimes, exog=self.exog(data, y))

    def restore(self, data: StudyData, numbers: Mapping[str, Any]) -> Fit:
        return restore(self._model(), numbers, *self._labelled(y := data.panel, data), self.exog(data, y))

    def inputs(self, data: StudyData, panel: Panel, end: pd.Timestamp) -> tuple[Panel, Beside]:
        calendar, history = data.layout.calendar, panel.history
        regimes = self.regimes.on(calendar.range(history.index[0], end), data)
        known = history.where(regimes.reindex(history.index).notna(), axis=0)
        coming = regimes.iloc[len(history) :].tolist()
        return replace(panel, history=known), Beside(self.exog(data, history, end), regimes, coming)

    @property
    def steps_known(self) -> tuple[int | None, int | None]:
        return super().steps_known[
            0
        ], self.regimes.lag if self.regimes.series and not self.regimes.known_ahead else None

    def period(self, layout: Layout) -> int:
        return 1

    def simulate(
        self, fit: RegimeARMAResult, rows: int, generator: np.random.Generator, noise: Noise
    ) -> tuple[Array, Ints]:
        """Through the regimes as they were observed, from the first, and again if there are too few."""
        codes = np.resize(observed_regimes(fit), rows)
        return fit.simulate(np.array(fit.regimes)[codes], seed=generator, noise=noise).to_numpy()[:, None], codes


class DeclaredRoots(Section):
    frequencies: tuple[float, ...]
    orders: tuple[Lags, ...] | None = None


ExtraLag = Lags | str | DeclaredRoots


def _extra_lags(given: Any) -> Any:
    if isinstance(given, DeclaredRoots):
        return UnitRoots(given.frequencies, given.orders)
    if isinstance(given, dict):
        return {name: _extra_lags(choice) for name, choice in given.items()}
    return [_extra_lags(choice) for choice in given] if isinstance(given, tuple) else given


class LagAugmentedFamily(Regression):
    unsupported = ("implied", "simulations")

    order: Lags | str
    extra_lags: ExtraLag | tuple[ExtraLag, ...] | dict[str, ExtraLag] = Field(union_mode="left_to_right")
    deterministic: tuple[str | float, ...] = ("const",)
    max_order: Lags | None = None

    def layout(self, study: Layout) -> Layout:
        return replace(study, ignores_drop=True)

    def _model(self, layout: Layout) -> LagAugmentedVAR:
        return LagAugmentedVAR(
            period=layout.calendar.period, **self.arguments | {"extra_lags": _extra_lags(self.extra_lags)}
        )

    def names(self, layout: Layout) -> Names:
        return possible_names(self._model(layout), (), layout.series, self.exog_names)

    def fit(self, data: StudyData, y: pd.DataFrame) -> LagAugmentedVARResult:
        if not data.layout.keeps_gaps:
            message = (
                "Dropping cycles would corrupt a series in levels, so this model sees every value and leaves only the "
                'rows that touch a gap out of its regression. incomplete = "keep" says so for the whole study.'
            )
            warnings.warn(message, stacklevel=1)
        return self._model(data.layout).fit(y, exog=self.exog(data, y))

    def restore(self, data: StudyData, numbers: Mapping[str, Any]) -> Fit:
        return restore(self._model(data.layout), numbers, y := data.panel, self.exog(data, y))


FAMILIES: dict[str, type[Model]] = {
    "pvar": PVARFamily,
    "parma": PARMAFamily,
    "regime-arma": RegimeARMAFamily,
    "lag-augmented-var": LagAugmentedFamily,
}
