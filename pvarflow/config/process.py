"""A model's `implied` and `simulations` tables: what to derive from the process that its estimates define."""

from typing import Any, Self

from pydantic import Field, StrictInt, model_validator

from pvarcore import GARCH, ProductNoise
from pvarcore.pipeline import NOISES, Noise, check_choice
from pvarflow.config.functions import UserFunction
from pvarflow.config.limits import Lags
from pvarflow.config.section import Section

_TUNABLE: dict[str, tuple[Any, set[str]]] = {"garch": (GARCH, {"alpha", "beta"}), "product": (ProductNoise, {"m"})}


class Implied(Section):
    lags: Lags = Field(10, ge=0)


class Simulation(Section):
    cycles: StrictInt = Field(ge=1)
    paths: StrictInt = Field(1, ge=1, le=100_000)
    seed: StrictInt = Field(0, ge=0)
    noise: str | UserFunction = "gaussian"
    alpha: float | None = None
    beta: float | None = None
    m: Lags | None = None

    @model_validator(mode="after")
    def _noise_is_valid(self) -> Self:
        for name, (_, keys) in _TUNABLE.items():
            if self.noise != name and (stray := keys.intersection(self._tuning)):
                raise ValueError(f'{min(stray)} has an effect only with noise = "{name}". Set that, or remove it.')
        if isinstance(self.noise, str):
            check_choice("noise", self.noise, NOISES)
            self.load_noise()
        return self

    @property
    def _tuning(self) -> dict[str, Any]:
        return self.model_dump(include={"alpha", "beta", "m"}, exclude_none=True)

    def load_noise(self) -> Noise:
        if isinstance(self.noise, UserFunction):
            return self.noise.load()
        return _TUNABLE[self.noise][0](**self._tuning) if self._tuning else self.noise
