"""A fitted ARMA with observed regimes."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from pvarcore._arma.form import log_radius
from pvarcore._arma.regime_process import RegimeProcess, codes_of
from pvarcore._arma.result import ARMAResult
from pvarcore._data.aligning import places_of
from pvarcore._data.frames import as_dates, as_pandas, is_dated
from pvarcore._data.prepare import Panel
from pvarcore._data.sample import Data, Sample
from pvarcore._errors import DataError, SpecificationError
from pvarcore._forecast.result import Beside
from pvarcore._forecast.system import System
from pvarcore._inference.level import regressors_text
from pvarcore._inference.longrun import Cov
from pvarcore._inference.names import Names
from pvarcore._inference.outcome import TestResult
from pvarcore._inference.stationarity import stationarity_text
from pvarcore._process.noise import Noise
from pvarcore._types import Array, Ints, Mask, Seed, frozen

if TYPE_CHECKING:
    from pvarcore._arma.regime import RegimeARMA


def _labels(regimes: Iterable[Hashable]) -> pd.Series:
    given = as_pandas(regimes)
    given = given.iloc[:, 0] if isinstance(given, pd.DataFrame) and given.shape[1] == 1 else given
    if isinstance(given, str) or not isinstance(given, Iterable) or np.ndim(given) > 1:  # type: ignore[arg-type]
        raise DataError("regimes must be a sequence, with one label for each row of the series.")
    given = pd.Series(given if isinstance(given, np.ndarray | pd.Series | pd.Index) else list(given))
    return given.set_axis(as_dates(given.index))


def _coming(regimes: Iterable[Hashable], dates: "pd.Index[Any]", sample: Sample) -> pd.Series:
    given = _labels(regimes)
    if not is_dated(given.index) or given.empty or dates.hasnans:
        return given
    places = places_of(dates, given.index, given.to_numpy(), sample, "regimes")
    if (places < 0).all():
        raise DataError(
            f"No regime is dated {dates[0]} to {dates[-1]}, the dates to forecast. Give theirs, or a plain list."
        )
    return given.iloc[places].astype(object).where(places >= 0)


def aligned(sample: Sample, regimes: Iterable[Hashable]) -> tuple[pd.Series, Mask]:
    """A label for each row, and whether it was given. A gap may lack one, and then stays in the regime before it."""
    given, (rows, labels, is_reversed) = _labels(regimes), sample.given
    if is_dated(given.index) and is_dated(labels):
        places = places_of(labels, given.index, given.to_numpy(), sample, "regimes")
        if len(absent := np.flatnonzero((places < 0) & ~np.isnan(sample.values[rows, 0]))):
            raise DataError(
                f"regimes and the series have different dates: no regime is dated {labels[absent[0]]}. Add it, or make "
                "that value NaN."
            )
        given = given.iloc[places].where(places >= 0)
    elif len(given) != len(rows):
        raise DataError(f"regimes has length {len(given)}, but the series has {len(rows)} rows. Give one for each.")
    elif is_reversed:
        given = given[::-1]
    missing = given.isna().to_numpy()
    if len(unlabelled := np.flatnonzero(missing & ~np.isnan(sample.values[rows, 0]))):
        raise DataError(f"The value at {labels[unlabelled[0]]} has no regime. Label it, or make it NaN.")
    if missing.any():
        given = given.ffill().bfill()
    known = np.zeros(len(sample.values), dtype=bool)
    known[rows] = ~missing
    return given.iloc[np.searchsorted(rows, np.arange(len(known)), side="right") - 1], known


@dataclass(frozen=True, eq=False, repr=False)
class RegimeARMAResult(ARMAResult):
    """`params` holds any exog[name,series] and intercept[regime], then ar[regime,lag] and ma[regime,lag].

    Scores are by row. `model` is the specification. `wald` with `cov="iid"` is the paper's standard test, and with
    "spectral" its modified one.
    """

    _group_column: ClassVar[str | None] = "regime"

    model: "RegimeARMA"

    @property
    def regimes(self) -> tuple[str, ...]:
        """The labels in sorted order, which is that of the result's arrays."""
        return self._form.labels

    @cached_property
    def sigma2(self) -> float:
        """The error variance: the mean squared residual."""
        return self._likelihood.common_variance(self._free)

    @property
    def loglike(self) -> float:
        """The Gaussian log-likelihood, given zeros before the first row."""
        return -(self._point.deviance + self.nobs * math.log(2 * math.pi)) / 2

    @cached_property
    def process(self) -> RegimeProcess:
        levels = {"mean": self.mean, "intercept": self.intercept}
        return RegimeProcess(self.ar, self.ma, self.sigma2, regimes=self.regimes, name=self._sample.names[0], **levels)

    @cached_property
    def transition(self) -> Array:
        """[i, j] is the share of the rows in regime i that were followed by regime j."""
        codes, count = self._likelihood.regimes, len(self.regimes)
        rows = self._sample.given.rows
        rows = rows[:-1][np.diff(rows) == 1]  # the regimes of removed cycles are not known
        counts = np.bincount(codes[rows] * count + codes[rows + 1], minlength=count**2).reshape(count, count)
        return frozen(counts / counts.sum(axis=1, keepdims=True))

    @cached_property
    def lyapunov_exponent(self) -> float:
        """The mean log growth of the AR part, per step, along the observed regimes."""
        return log_radius(self.ar.copy(), self._given_regimes) / len(self._given_regimes)

    @property
    def stationary(self) -> bool:
        """Whether the Lyapunov exponent is negative. One regime may be explosive if the others make up for it."""
        return self.lyapunov_exponent < 0

    @property
    def identified(self) -> bool:
        """False when the fit is near a common factor."""
        return not self._doubt

    def equal_regimes(self, cov: Cov | None = None) -> TestResult:
        """Tests that the AR and MA coefficients are the same in all regimes, by `score_test` or else by `cov`."""
        if not self._questions():
            raise SpecificationError("This model has no regimes, or no coefficients, to compare.")
        return self._ready_made(self._all_equal(), cov)

    def simulate(self, regimes: Iterable[Hashable], *, seed: Seed, noise: Noise = "gaussian") -> pd.Series:
        """A path of the fitted process through these `regimes`; for `seed` and `noise` see `RegimeProcess.simulate`."""
        return self.process.simulate(regimes, seed=seed, noise=noise)

    def forecast(
        self,
        steps: int,
        level: float = 0.95,
        *,
        regimes: Iterable[Hashable] = (),
        history: Data | Panel | None = None,
        history_regimes: Iterable[Hashable] | None = None,
        exog: Data | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Forecasts for `steps` rows, with intervals of coverage `level`.

        The columns are series, horizon, date, regime, mean, std_error, lower and upper. `regimes` are the coming ones,
        in order or by their dates; None marks one that is not known. There the forecast averages over the regimes by
        `transition`, and `regime` is missing. A `history` needs its own `history_regimes`. `exog` and the `options` are
        as in `PVARResult.forecast`.
        """
        if (history is None) != (history_regimes is None):
            raise SpecificationError("Give history and history_regimes together.")
        beside = Beside(exog, history_regimes, regimes)
        return pd.DataFrame(self._forecast(steps, level, history, None, 1, beside, options))

    def _system(self, sample: Sample, rows: int, steps: int, beside: Beside) -> System:
        codes, known = self._likelihood.regimes, np.ones(len(sample.values), bool)
        if sample is not self._sample:
            if beside.regimes is None:
                raise SpecificationError("New data needs its own regimes.")
            labels, known = aligned(sample, beside.regimes)
            codes = codes_of(labels, self.regimes)
        # Rows of the sample that follow are the steps of a backtest.
        more = max(rows + steps - len(codes), 0)
        dates = sample.labels_after(len(codes) - 1, more)
        coming = codes_of(_coming(beside.coming, dates, sample), self.regimes)[:more] if more else codes[:0]
        coming = np.pad(coming, (0, more - len(coming)), constant_values=-1)
        process, moved = self.process._by_regime, self._moved(sample, rows, steps, beside.exog)
        space = process._state_space
        start = np.zeros(len(space.loading))
        if self._form.intercept:  # the data are then not centred, and zero would be a wild value
            start[: self._form.split] = np.nanmean(self._likelihood.net(self._free).y)
        return System(
            space,
            process.sigma,
            process.mean,
            sample.values[:rows],
            np.append(codes, coming),
            moved,
            np.zeros(moved.shape),
            (start, np.zeros((len(start), len(start)))),
            0,
            self.transition,
            np.append(known, coming >= 0),
        )

    @property
    def _given_regimes(self) -> Ints:
        return self._likelihood.regimes[self._sample.given.rows]

    @cached_property
    def _names(self) -> Names:
        return self.model._form(self.regimes, self._form.level).names

    @property
    def _reported(self) -> int:
        return len(self._names.keys)

    def _expand(self, free: Array) -> tuple[Array, Array | None]:
        """The default mean's intercepts are estimated, and not reported."""
        if len(free) == self._reported:
            return free, None
        kept = np.r_[self._in_level, self._form.lagged]
        return free[kept], np.eye(len(free))[kept]

    @property
    def _parameter_count(self) -> int:
        """Beside intercepts, a common mean is redundant."""
        means = len(np.unique(self.mean)) - (self._form.intercept or self.model.mean == "none")
        means *= not (self._level and self._level.form.basis.size)
        return len(self._free) + means + 1

    @property
    def _by_row(self) -> bool:
        return True

    @property
    def _mean_leverage(self) -> Array:
        sizes = np.bincount(self._likelihood.regimes[self._likelihood.observed], minlength=len(self.regimes))
        return (self.model.mean != "none" and not (self._form.intercept or self._level)) / sizes

    @property
    def _sigma(self) -> Array:
        return np.full((len(self.regimes), 1, 1), self.sigma2)

    @property
    def _spectral_radius(self) -> float:
        return math.exp(self.lyapunov_exponent)

    @property
    def _title(self) -> str:
        title = f"ARMA({self._orders_text()}) of {self._sample.names[0]} in the regimes {', '.join(self.regimes)}"
        return title + regressors_text(self._level)

    def _details(self) -> list[str]:
        measure = f"Lyapunov exponent {self.lyapunov_exponent:.3g}"
        return [
            f"{self.nobs} rows and {len(self._free)} free parameters, by least squares; "
            f"error variance {self.sigma2:.4g}.",
            stationarity_text(self._spectral_radius, self._steps, measure)
            + " The fit did NOT converge." * (not self.converged),
            *filter(None, [self._doubt, self._arch_verdict()]),
        ]
