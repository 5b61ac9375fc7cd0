"""[studies.NAME.models.NAME]: the keys that every model family shares, and what the stages ask of a family."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, StrictInt, model_validator

from pvarcore import HAC, Panel, Spectral
from pvarcore.pipeline import Array, Beside, Cov, Fit, Ints, Names, Noise, suggest
from pvarflow._errors import UserError
from pvarflow.config.forecasting import Forecasting
from pvarflow.config.functions import UserFunction
from pvarflow.config.layout import Layout, StudyData
from pvarflow.config.limits import MOST_COEFFICIENTS, MOST_VALUES, Count, Draws, Lags
from pvarflow.config.process import Implied, Simulation
from pvarflow.config.section import Section
from pvarflow.config.series import Series

CovName = Literal["iid", "hc", "hc3", "hac", "hac3", "spectral"]


class HACSettings(Section):
    kernel: str = HAC.kernel
    bandwidth: Annotated[float, Field(le=100_000)] | str = HAC.bandwidth
    prewhiten: bool = HAC.prewhiten
    leverage: bool = HAC.leverage


class SpectralSettings(Section):
    order: Lags | str = Spectral.order
    max_order: Lags | None = Spectral.max_order
    leverage: bool = Spectral.leverage


class Model(Forecasting):
    """A family adds its Python model's arguments as keys, and says how to fit and restore it."""

    unsupported: ClassVar[tuple[str, ...]] = ()

    type: str
    covariances: tuple[CovName, ...] = Field(("iid", "hac", "spectral"), min_length=1)
    hac: HACSettings = HACSettings()
    spectral: SpectralSettings = SpectralSettings()
    hypotheses: dict[str, str | UserFunction] = Field(default_factory=dict)
    draws: Draws = 999
    seed: StrictInt = Field(0, ge=0)
    block: Count | None = Field(None, ge=1)
    diagnostic_lags: Lags = Field(6, ge=1)
    every_pair: bool = True
    implied: Implied | None = None
    simulations: dict[str, Simulation] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _estimators_are_valid(self) -> Self:
        self._tuned()
        return self

    def check_requests(self, layout: Layout) -> None:
        """Raises if this family cannot give what the model asks for."""
        for key in self.unsupported:
            if getattr(self, key):
                raise UserError(f"{self.type} does not take the key {key!r}. Remove it.")
        cycles = sum(simulation.cycles * simulation.paths for simulation in self.simulations.values())
        period, size = layout.calendar.period, len(layout.series)
        cells, implied = period * size**2, self.implied.lags if self.implied else 0
        tested = self.backtest.last * (self.backtest.horizon or self.horizon) * size if self.backtest else 0
        for name in {name for limit in self.limits.values() if isinstance(limit, dict) for name in limit}:
            if name not in layout.series:
                raise UserError(f"limits names {name!r}, which this model does not fit. {suggest(name, layout.series)}")
        for what, count, most, remedy in (
            ("coefficients", cells * self.most_lags, MOST_COEFFICIENTS, "Lower its order, or take fewer series"),
            ("simulations", cycles * period * size, MOST_VALUES, "Lower cycles or paths, or simulate from Python"),
            ("impulse responses", cells * self.horizon, MOST_VALUES, "Lower horizon"),
            ("backtest's forecasts", tested, MOST_VALUES, "Lower backtest.last or backtest.horizon"),
            ("residual correlations", cells * self.diagnostic_lags, MOST_VALUES, "Lower diagnostic_lags"),
            ("implied tables", cells * implied, MOST_VALUES, "Lower implied.lags"),
        ):
            if count > most:
                raise UserError(
                    f"the {what} come to {count:,} values, and a run stores at most {most:,} for a model. {remedy}."
                )

    @property
    def most_lags(self) -> int:
        """The most that the settings ask for."""
        given = [getattr(self, key, None) for key in ("order", "ar", "ma", "max_order")]
        orders = [order for each in given for order in (each if isinstance(each, tuple) else [each])]
        return max([1, *(order for order in orders if isinstance(order, int))])

    def _tuned(self) -> dict[str, Cov]:
        return {"hac": HAC(**self.hac.model_dump()), "spectral": Spectral(**self.spectral.model_dump())}

    @property
    def estimators(self) -> dict[str, Cov]:
        return {name: self._tuned().get(name, name) for name in self.covariances}

    @property
    def specification(self) -> Self:
        """The family's own keys alone, so that a stage's key ignores the settings of other stages."""
        shared = {name: field.get_default(call_default_factory=True) for name, field in Model.model_fields.items()}
        return self.model_copy(update=shared | {"type": self.type})

    @property
    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in type(self).model_fields if name not in Model.model_fields}

    def layout(self, study: Layout) -> Layout:
        """The part of a study that this model sees."""
        return study

    @property
    def other_series(self) -> dict[str, bool]:
        """Series from outside the study that the model needs, and whether their future values are known."""
        return {}

    def resolved(self, series: Mapping[str, Series]) -> Self:
        """The model with whatever it takes from the settings of its other series."""
        return self

    @property
    def terms(self) -> dict[str, Any]:
        """The regressors that follow from the dates, as a Python model's arguments."""
        return {}

    def cautions(self, data: StudyData) -> list[str]:
        """Settings that are valid, and probably not what was meant."""
        return []

    def exog(self, data: StudyData, y: pd.DataFrame, end: pd.Timestamp | None = None) -> pd.DataFrame | None:
        """The other regressors on the dates of `y`, and on to any `end`."""
        return None

    def inputs(self, data: StudyData, panel: Panel, end: pd.Timestamp) -> tuple[Panel, Beside]:
        """The history as this model sees it, and what comes with it up to `end`."""
        return panel, Beside(self.exog(data, panel.history, end))

    @property
    def steps_known(self) -> tuple[int | None, int | None]:
        """For how many steps ahead the regressors, and the regimes, are known at any date; None for all."""
        return None, None

    def period(self, layout: Layout) -> int:
        return layout.calendar.period

    @abstractmethod
    def names(self, layout: Layout) -> Names | None:
        """Every parameter that a fit could have, if that is known without data. Raises if the keys are wrong."""

    @abstractmethod
    def fit(self, data: StudyData, y: pd.DataFrame) -> Fit:
        """To `y`, which is the data's panel or its first rows."""

    @abstractmethod
    def restore(self, data: StudyData, numbers: Mapping[str, Any]) -> Fit:
        """The fit again, from its stored numbers."""

    def simulate(self, fit: Any, rows: int, generator: np.random.Generator, noise: Noise) -> tuple[Array, Ints]:
        """A (rows, series) path, and each row's season or regime."""
        period = len(fit.seasons)
        return fit.simulate(rows // period, seed=generator, noise=noise).to_numpy(), np.arange(rows) % period
