"""A model's keys for its forecasts and their backtest."""

from typing import Annotated, Any, Literal

from pydantic import Field, FiniteFloat, field_validator

from pvarflow.config.limits import Count, Horizon
from pvarflow.config.section import Section


class Backtest(Section):
    last: Count = Field(365, ge=1)
    refit_every: Count = Field(91, ge=1)
    horizon: Horizon | None = None


class Forecasting(Section):
    horizon: Horizon = 5
    level: float = Field(0.95, gt=0, lt=1)
    intervals: Literal["gaussian", "adaptive"] = "gaussian"
    quantiles: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = Field((), max_length=100)
    limits: dict[str, FiniteFloat | dict[str, FiniteFloat]] = Field(default_factory=dict, max_length=100)
    backtest: Backtest | None = None

    @field_validator("quantiles", mode="before")
    @classmethod
    def _one_needs_no_list(cls, given: Any) -> Any:
        return given if isinstance(given, list | tuple) else [given]
