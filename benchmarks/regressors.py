"""What regressors add to the time of a fit, on five years of days: python -m benchmarks.regressors."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.timing import best_seconds, report
from pvarcore import PARMA, PVAR, LagAugmentedVAR, RegimeARMA


def main() -> None:
    generator, days = np.random.default_rng(1), pd.date_range("2015-01-01", "2019-12-31")
    errors = lfilter([1, 0.3], [1, -0.6], generator.normal(size=(len(days), 3)), axis=0)
    plain, heat = pd.DataFrame(5 + errors[:, :2], days, ["a", "b"]), pd.Series(errors[:, 2], days, name="heat")
    # Each fit gets the series that its model describes, since a wrong model takes more iterations.
    moved = plain.add(0.5 * heat + np.cos(2 * np.pi * days.day_of_year.to_numpy() / 365.25), axis=0)
    weekend = days.day_of_week > 4
    fits: dict[str, Callable[..., Any]] = {
        "PVAR(1), period 7, two series": lambda y, exog, **terms: PVAR(7, **terms).fit(y, exog=exog),
        'The same with `mean="joint"`': lambda y, exog, **terms: PVAR(7, mean="joint", **terms).fit(y, exog=exog),
        "The same with `harmonics=0`": lambda y, exog, **terms: PVAR(7, harmonics=0, **terms).fit(y, exog=exog),
        "PARMA(1,1), period 7": lambda y, exog, **terms: PARMA(7, **terms).fit(y["a"], exog=exog),
        "Two-regime ARMA(1,1)": lambda y, exog, **terms: RegimeARMA(**terms).fit(y["a"], weekend, exog=exog),
        "Lag-augmented VAR(5 + 1)": lambda y, exog, **terms: LagAugmentedVAR(5, 1, **terms).fit(y, exog=exog),
    }
    for name, fit in fits.items():
        without, with_them = best_seconds(partial(fit, plain, None), partial(fit, moved, heat, annual=2, trend=True))
        detail = f"{1e3 * with_them:.3g} ms against {1e3 * without:.3g} ms"
        report(f"{name}: with six regressors, against none", with_them / without, at_most=2, detail=detail)


if __name__ == "__main__":
    main()
