"""The verdicts on fitted models, and samples for which they are true or false."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from audit.noises import NOISES, Array
from audit.outcomes import DRAWS, LEVEL, Outcome, observe
from audit.samples import cycles_text, dated, dates, with_gaps
from pvarcore import PARMA, PVAR, Calendar, LagAugmentedVAR, PeriodicProcess, RegimeARMA


@dataclass(frozen=True)
class Design:
    """Each series has `memory` as its own lag 1 in every season, and the seasons' means and variances differ.

    `order` lags are fitted, and an MA term if `ma` is not zero. `gaps` is "kept" or "dropped", for 3% of the rows.
    `variant` is "fourier" for a periodic model. For a regime ARMA it is where the regimes come from. A lag-augmented
    VAR gets random walks, and with "seasonal" it gets seasonal ones and leaves the extra lags to "auto".
    `warns` lists the verdicts that may miss their level, provided that the product warns.
    """

    family: str
    noise: str
    calendar: str
    cycles: int
    series: int = 1
    memory: float = 0.0
    order: int = 1
    ma: float = 0.0
    gaps: str = ""
    variant: str = ""
    warns: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        orders = f"({self.order}, 1)" if self.ma else f"({self.order})"
        parts = [self.family + orders, self.variant, self.noise, cycles_text(self.calendar, self.cycles)]
        parts += [f"{self.series} series" * (self.series > 1), f"lag {self.memory}" * bool(self.memory)]
        return ", ".join(filter(None, [*parts, self.gaps and f"gaps {self.gaps}"]))

    @property
    def period(self) -> int:
        return Calendar(self.calendar).period

    def null(self, generator: np.random.Generator) -> dict[str, Outcome]:
        fit, truth = self._fit(generator, 0.0, 0.0)
        verdicts = self._tests(fit, generator) | _checks(fit, generator)
        if self.family == "PVAR" and (self.order > 1 or not self.memory):
            last = f"ar[*,{self.order},*,*] = 0"
            verdicts["last lag"] = lambda: fit.score_test(last, DRAWS, generator).pvalue <= LEVEL
        if self.noise != "gaussian":
            del verdicts["arch"]
        if (
            self.noise == "drifting" or self.cycles < 26 or self.cycles * self.period < 140
        ):  # the coefficients do change, or the test is refused
            del verdicts["stability"]
        return {name: observe(verdict) for name, verdict in verdicts.items()} | _coefficients(fit, truth, generator)

    def alternative(self, generator: np.random.Generator) -> dict[str, Outcome]:
        """The effects are 4 / √rows, so that the power is of a like size in every design."""
        effect = 4 / np.sqrt(self.cycles * self.period)
        if self.memory:
            effect = min(effect, 0.3)  # or the process would not be stationary
        fit = self._fit(generator, effect, 0.0)[0]
        found = {name: observe(verdict) for name, verdict in self._tests(fit, generator).items()}
        short = self._fit(generator, 0.0, effect)[0]
        return found | {"portmanteau": observe(_checks(short, generator)["portmanteau"])}

    def _tests(self, fit: Any, generator: np.random.Generator) -> dict[str, Callable[[], ArrayLike]]:
        tests: dict[str, Callable[[], ArrayLike]] = {}
        if self.family != "lag-augmented":
            equal = fit.equal_regimes if self.family == "regime ARMA" else fit.equal_seasons
            tests["equal"] = lambda: equal().pvalue <= LEVEL
        pairs = [(f"y{a + 1}", f"y{b + 1}") for a in range(self.series) for b in range(self.series) if a != b]
        if pairs:  # any line of `show`
            prefix = "*,*" if self.family == "PVAR" else "*"
            family = {f"{cause} {effect}": f"ar[{prefix},{effect},{cause}] = 0" for cause, effect in pairs}
            tests["granger"] = lambda: fit.tests(family, seed=generator)["pvalue_holm"].min() <= LEVEL
        return tests

    def _fit(self, generator: np.random.Generator, effect: float, omitted: float) -> tuple[Any, Array]:
        """`effect` sets the seasons or regimes apart, and y2 before y1. `omitted` is a lag beyond the fitted ones."""
        with warnings.catch_warnings(action="ignore"):  # the tests repeat what matters to them
            if self.family == "regime ARMA":
                return self._regimes(generator, effect, omitted)
            if self.family == "lag-augmented":
                return self._levels(generator, effect, omitted)
            return self._periodic(generator, effect, omitted)

    def _periodic(self, generator: np.random.Generator, effect: float, omitted: float) -> tuple[Any, Array]:
        period, identity = self.period, np.eye(self.series)
        wave = np.cos(2 * np.pi * np.arange(period) / period)
        ar = np.zeros((period, self.order + 2, self.series, self.series))
        ar[:, 0], ar[:, self.order + bool(self.ma)] = self.memory * identity, omitted * identity
        ar[:, 0, 0, 0] += np.sqrt(2) * effect * wave
        ar[:, 0, 0, 1:2] += effect
        ma = np.full((period, 1, 1, 1), self.ma) if self.ma else None
        process = PeriodicProcess(ar, np.exp(0.4 * wave)[:, None, None] * identity, ma=ma, mean=5 + wave[:, None])
        y = self._with_gaps(
            process.simulate(self.cycles, seed=generator, noise=NOISES[self.noise]).to_numpy(), generator
        )
        smooth = {"harmonics": 1} if self.variant == "fourier" else {}
        if self.calendar == "days":
            smooth["mean"] = "fourier"
        if self.family == "PVAR":
            return PVAR(period, self.order, **smooth).fit(y), ar[:, : self.order].ravel()
        truth = np.concatenate([ar[:, : self.order].ravel(), np.full(period * bool(self.ma), self.ma)])
        return PARMA(period, self.order, int(bool(self.ma)), **smooth).fit(y), truth

    def _regimes(self, generator: np.random.Generator, effect: float, omitted: float) -> tuple[Any, Array]:
        """The regime is the "threshold" of the last value, that of a "neighbour", or the weekend.

        A weekend lowers the "intercept" or the "level".
        """
        burn, rows = 350, self.cycles * self.period
        errors = NOISES[self.noise](generator, burn + rows, 2)
        shocks, beyond = errors[:, 0] + self.ma * np.roll(errors[:, 0], 1), self.order + 1 + bool(self.ma)
        weekend, y, other = np.arange(len(shocks)) % 7 > 4, [0.0] * beyond, 0.0
        regimes = []
        for shock, other_shock, off in zip(shocks.tolist(), errors[:, 1].tolist(), weekend.tolist(), strict=True):
            regimes.append({"threshold": y[-1] > 0, "neighbour": other > 0}.get(self.variant, off))
            own = self.memory - 2 * effect * regimes[-1]
            y.append(own * y[-1] + omitted * y[-beyond] - 1.5 * off * (self.variant == "intercept") + shock)
            other = self.memory * other + other_shock
        values = 10 + np.array(y[beyond:]) - 1.5 * weekend * (self.variant == "level")
        frame = self._with_gaps(values[burn:, None], generator)
        labels = pd.Series(regimes[burn:], dates(self.calendar, rows))[frame.index]
        truth = [self.memory, *[0.0] * (self.order - 1)] * 2 + [self.ma] * 2 * bool(self.ma)
        return RegimeARMA(self.order, int(bool(self.ma))).fit(frame, labels), np.array(truth)

    def _levels(self, generator: np.random.Generator, effect: float, omitted: float) -> tuple[Any, Array]:
        step, identity = self.period if self.variant == "seasonal" else 1, np.eye(self.series)
        ar = np.zeros((1, self.order + step + 1, self.series, self.series))
        ar[0, -1], ar[0, 0, 0, 1] = omitted * identity, effect
        changes = PeriodicProcess(ar, [identity]).simulate(
            self.cycles * self.period, seed=generator, noise=NOISES[self.noise]
        )
        y = changes.to_numpy().reshape(-1, step, self.series).cumsum(axis=0).reshape(-1, self.series)
        truth = np.array([identity * (lag + 1 == step) for lag in range(self.order)]).ravel()
        if self.variant == "seasonal":
            model = LagAugmentedVAR(self.order, "auto", self.period, ("const", "seasonal"))
        else:
            model = LagAugmentedVAR(self.order, 1, self.period)
        return model.fit(self._with_gaps(y, generator)), truth

    def _with_gaps(self, values: Array, generator: np.random.Generator) -> pd.DataFrame:
        return with_gaps(dated(values, self.calendar), self.calendar, self.gaps, generator)


def _checks(fit: Any, generator: np.random.Generator) -> dict[str, Callable[[], ArrayLike]]:
    # As the pipeline does, which looks beyond the lags that a lag-augmented VAR fitted.
    lags = 6 + (fit.order + int(fit.extra_lags["lags"].max()) if hasattr(fit, "extra_lags") else 0)

    def outside_band() -> ArrayLike:
        table = fit.residual_acf(3)
        return table["acf"].abs() > table["upper"]

    return {
        "portmanteau": lambda: fit.portmanteau(lags, draws=DRAWS, seed=generator)["pvalue"]["all"] <= LEVEL,
        "band": outside_band,
        "stability": lambda: fit.stability_test().pvalue <= LEVEL,
        "arch": lambda: fit.arch_test().pvalue <= LEVEL,
    }


def _coefficients(fit: Any, truth: Array, generator: np.random.Generator) -> dict[str, Outcome]:
    """The share of intervals that miss, and whether any coefficient that is zero survives the step-down."""
    tables = []

    def missed() -> ArrayLike:
        tables.append(table := fit.table("sign-flip", draws=DRAWS, seed=generator).iloc[: len(truth)])
        return (truth < table["lower"]) | (table["upper"] < truth)

    found = {"interval": observe(missed)}
    if not truth.all():
        survives = (tables[0]["pvalue_holm"][truth == 0] <= LEVEL).any()
        found["survives"] = Outcome(float(survives), found["interval"].warned)
    return found
