"""Checks on a fitted model's residuals."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from pvarcore._data.terms import Terms
from pvarcore._errors import InferenceError, SpecificationError, check_choice, check_count, check_level
from pvarcore._inference.advice import likely_cause
from pvarcore._inference.arch import arch
from pvarcore._inference.chi2 import weighted_chi2_sf
from pvarcore._inference.flippable import DRAWS
from pvarcore._inference.longrun import HAC, Cov, Spectral, resolve
from pvarcore._inference.outcome import TestResult, holm, noted, together, warn_of
from pvarcore._inference.portmanteau import flipped_portmanteau, flipped_spread
from pvarcore._inference.products import Products, iid_weights, products, weak_weights
from pvarcore._inference.residuals import Residuals
from pvarcore._inference.result import Result
from pvarcore._inference.signflip import SIGN_FLIP
from pvarcore._inference.signs import Units
from pvarcore._inference.stability import stability, watched
from pvarcore._tables import Columns, cells, from_rows
from pvarcore._types import Array, Seed

# BIC, because the products have many columns, and a needless lag there costs the test its power.
PRODUCTS_COV = Spectral("bic")
_NO_DF = 1e-8
_FEW_ROWS, _CROWDED = 150, 0.2  # rows; parameters as a share of the fitted values


@dataclass(frozen=True, eq=False, repr=False)
class DiagnosedResult(Result):
    """A fitted model whose residuals should be white noise."""

    @property
    @abstractmethod
    def _residuals(self) -> Residuals: ...

    @property
    def _seasons(self) -> tuple[str, ...]:
        return self._sample.seasons

    @property
    def _lags_fitted(self) -> int:
        """Lags that a check must go beyond, in a model that fits many on purpose."""
        return 0

    def portmanteau(
        self,
        lags: int = 6,
        noise: str | None = None,
        *,
        cov: Cov | None = None,
        correction: bool = True,
        every_pair: bool = True,
        draws: int = DRAWS,
        seed: Seed = 0,
    ) -> pd.DataFrame:
        """Tests that the residuals are uncorrelated up to `lags`: a row for each season, then "all".

        `noise="sign-flip"`, the default, takes the p-values from `draws` random signs on the residuals' products, from
        `seed`. "iid" assumes independent errors. "weak", which a `cov` implies, estimates the products' long-run
        covariance, and has little power. Those two refer the statistic to a weighted sum of χ²(1) variables, and
        `attrs["weights"]` has the weights by row. `df` is the statistic's mean under the null.

        `correction` applies the Ljung-Box-McLeod factor. `every_pair=False` drops the first h cycles at lag h, as
        Duchesne and Lafaye de Micheaux (2013) print it.
        """
        columns, weights = self._portmanteau(lags, _noise(noise, cov), cov, correction, every_pair, draws, seed)
        labels = columns.pop("season")
        frame = pd.DataFrame(columns, pd.Index(labels, name="season"))
        frame.attrs["weights"] = {label: tuple(w.tolist()) for label, w in zip(labels, weights, strict=True)}
        return frame

    def _portmanteau(
        self, lags: int, noise: str, cov: Cov | None, correction: bool, every_pair: bool, draws: int, seed: Seed
    ) -> tuple[Columns, list[Array]]:
        residuals = self._residuals
        parts = self._products(lags, whitened=True, per_pair=correction, every_pair=every_pair)
        factors = [np.ones((lags, part.size // lags)) for part in parts]
        for part, factor in zip(parts, factors, strict=True):
            if correction:  # McLeod's (1994) extra factor, where a lag pairs a season with itself
                factor[residuals.period - 1 :: residuals.period] = (len(part.rows) + 2) / len(part.rows)
        statistics = [part.sums**2 @ factor.ravel() for part, factor in zip(parts, factors, strict=True)]
        labels = [*(residuals.seasons[part.season] for part in parts), "all"]
        statistics, weights = [*statistics, sum(statistics)], [np.empty(0)] * len(labels)
        if noise == SIGN_FLIP:
            units = self._product_units
            found = flipped_portmanteau(
                parts, [f.ravel() for f in factors], units, check_count("draws", draws, 1), seed
            )
            note = noted(f"{draws} draws, {units.text}", units.caution)
            rows = [_row(*test, note) for test in zip(statistics, found.df, found.pvalues, strict=True)]
            warn_of(units.caution, stacklevel=4)
        else:
            weights, notes = _weights(parts, None if noise == "iid" else _estimator(cov))
            rows = [
                _row(statistic, w.sum(), weighted_chi2_sf(statistic, w) if w.sum() > _NO_DF else np.nan, note)
                for statistic, w, note in zip(statistics, weights, notes, strict=True)
            ]
        table = {"season": labels} | from_rows(rows, "statistic", "df", "pvalue", "note")
        table |= {"pvalue_holm": [*holm(table["pvalue"][:-1]), table["pvalue"][-1]], "note": table.pop("note")}
        kept = slice(-1 if "all" in labels[:-1] else None)  # a model without seasons has only "all"
        return {name: values[kept] for name, values in table.items()}, weights[kept]

    def _products(self, lags: int, *, whitened: bool, per_pair: bool, every_pair: bool) -> list[Products]:
        """By season, of residuals that are `whitened` or only standardised. The last are kept for the next check."""
        residuals, series = self._residuals, len(self._sample.names)
        key = (check_count("lags", lags, 1), whitened or series == 1, per_pair, every_pair)
        if key not in self._last_products:
            deviations = np.sqrt(np.diagonal(residuals.sigma, axis1=1, axis2=2))
            scaling = residuals.whitener if key[1] else np.eye(series) / deviations[:, None, :]
            self._last_products.clear()
            parts = products(residuals, scaling, lags, per_pair=per_pair, every_pair=every_pair)
            self._last_products[key] = sorted(parts, key=lambda part: part.season)
        return self._last_products[key]

    @cached_property
    def _last_products(self) -> dict[tuple[int, ...], list[Products]]:
        return {}

    @cached_property
    def _product_units(self) -> Units:
        units = self._chosen_units(self._drift)
        crowded = self._in_mean > _CROWDED * self.nobs * len(self._sample.names)
        short = len(self._seasons) > 1 and (self.nobs < _FEW_ROWS or crowded)
        caution = (
            f"With {self.nobs} rows for this model the residual checks seldom reject, so a pass says little." * short
        )
        return units._replace(of_row=units.of_row[self._residuals.place], caution=together([units.caution, caution]))

    def residual_acf(
        self, lags: int = 6, noise: str | None = None, level: float = 0.95, *, cov: Cov | None = None
    ) -> pd.DataFrame:
        """The correlation of each series' residual in a season with each series' residual up to `lags` steps before.

        The columns are season, lag, series, lagged, acf, std_error, lower and upper. The band is around zero, allows
        for estimation, and follows `noise` and `cov` as `portmanteau` does. Each band has the coverage `level` for one
        correlation alone.
        """
        return pd.DataFrame(self._residual_acf(lags, _noise(noise, cov), level, cov))

    def _residual_acf(self, lags: int, noise: str, level: float, cov: Cov | None) -> Columns:
        residuals, names = self._residuals, self._sample.names
        quantile = special.ndtri((1 + check_level(level)) / 2)
        parts = self._products(lags, whitened=False, per_pair=True, every_pair=True)
        if noise == SIGN_FLIP:
            units = self._product_units
            errors, margins = flipped_spread(parts, units, DRAWS, level)
            warn_of(units.caution, stacklevel=4)
        else:
            variances = [
                1 - part.explained if noise == "iid" else part.long_run(_estimator(cov)).variances() for part in parts
            ]
            errors = np.sqrt(np.maximum(np.concatenate(variances), 0))
            margins = quantile * errors
        roots = np.concatenate([np.repeat(np.sqrt(part.pairs), len(names) ** 2) for part in parts])
        seasons, acf = [residuals.seasons[part.season] for part in parts], np.concatenate([p.sums for p in parts])
        table = cells(season=seasons, lag=range(1, lags + 1), series=names, lagged=names)
        return table | {
            "acf": acf / roots,
            "std_error": errors / roots,
            "lower": -margins / roots,
            "upper": margins / roots,
        }

    def arch_test(self, lags: int = 5) -> TestResult:
        """Engle's (1982) LM test on the squared length of the residuals, whitened by season, and `lags` earlier ones.

        A rejection means that large errors cluster, and that standard errors and tests under "iid" are unsafe.
        """
        return arch(self._whitened, self._at_estimate.groups, check_count("lags", lags, 1))

    def stability_test(self) -> TestResult:
        """Tests that the coefficients in the last 13, 26, 52 and 104 cycles are those of the cycles before.

        It allows for the number of comparisons and for clustered volatility, and `method` names the largest change.
        Where the scores are by row, the windows are of 65 to 520 rows.
        """
        sample, jacobian = self._sample, self._estimates[1]
        cycles = sample.cycles if sample.period > 1 else None
        return stability(watched(self._names, jacobian), jacobian, self._plain, cycles, sample.cycle_name)

    def advice(self) -> str:
        """For autocorrelated residuals, the likely cause and its remedy: an annual cycle, a trend or an order."""
        terms = self._level.regressors.terms if self._level else Terms()
        return likely_cause(self._whitened, self._fitted_rows, self._sample, terms)

    def _arch_verdict(self) -> str:
        try:
            pvalue = self.arch_test().pvalue
        except InferenceError:
            return "There are too few residuals for an ARCH test."
        finding = "large errors cluster, so iid inference is unsafe" if pvalue < 0.05 else "no clustering found"
        return f"ARCH test: {finding} (p = {pvalue:.2g})."


def _noise(noise: str | None, cov: Cov | None) -> str:
    if noise is None:
        return SIGN_FLIP if cov is None else "weak"
    check_choice("noise", noise, (SIGN_FLIP, "iid", "weak"))
    return noise


def _estimator(cov: Cov | None) -> HAC | Spectral:
    estimator = resolve(cov or PRODUCTS_COV)
    if estimator is None or estimator.leverage:
        raise SpecificationError('Weak noise needs a robust cov with no leverage correction, such as "hc" or "hac".')
    return estimator


def _weights(parts: list[Products], estimator: HAC | Spectral | None) -> tuple[list[Array], list[str]]:
    """The χ² weights and a note, for each season and then for all."""
    if estimator is None:
        return [*(iid_weights([part]) for part in parts), iid_weights(parts)], [""] * (len(parts) + 1)
    units = parts[0].scores.residuals.units
    terms = [*(part.size for part in parts), sum(part.size for part in parts)]
    notes = [f"Little power: {count} autocorrelations from only {units} cycles." * (count > units) for count in terms]
    return weak_weights(parts, estimator), notes


def _row(statistic: float, df: float, pvalue: float, note: str) -> tuple[float, float, float, str]:
    if df <= _NO_DF:
        return statistic, 0.0, np.nan, "Estimation fixes every autocorrelation at these lags. Use more lags."
    return statistic, float(df), float(pvalue), note
