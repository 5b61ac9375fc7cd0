"""What an ARMA needs of its data."""

import numpy as np

from pvarcore._arma.likelihood import Likelihood
from pvarcore._errors import DataError

_ROWS_PER_COEFFICIENT = 3


def check_sizes(likelihood: Likelihood, too_few: str) -> None:
    form, seen = likelihood.form, likelihood.observed
    regimes, values = likelihood.regimes[seen], likelihood.y[seen]
    sizes = np.bincount(regimes, minlength=len(form.labels))
    own = np.add(form.ar, form.ma) * (form.harmonics is None) + form.intercept
    needed = _ROWS_PER_COEFFICIENT * np.maximum(own, 1)
    if (sizes < needed).any():
        short = (sizes - needed).argmin()
        raise DataError(
            f"{too_few}: {form.field} {form.labels[short]} has {sizes[short]} observations, and needs at least "
            f"{needed[short]}. Use a longer span, lower orders"
            + (" or harmonics." if form.periodic else " or fewer regimes.")
        )
    level = np.zeros(len(sizes))
    level[regimes] = values
    varies = np.bincount(regimes, values != level[regimes]) > 0
    if not (varies.all() if form.periodic else varies.any()):
        raise DataError(
            f"The series is constant in {form.field} {form.labels[varies.argmin()]}, so its errors have no variance "
            "there. Check the data, or use a calendar without it."
        )
