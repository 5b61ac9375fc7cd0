"""Table 7 of Boubacar Maïnassara and Ursu (2023): the CAC 40 and the DAX by day of the week."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from pvarcore import HAC, PVAR, DataError, prepare
from replication.comparison import Comparison, Estimate, printed

PAPERS_ROWS = 7060
SERIES = ("cac", "dax")
DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri")
COVS = {"standard": "iid", "spectral": "spectral", "Bartlett 21": HAC("bartlett", 21)}


def closes(path: Path) -> pd.Series:
    try:
        prices = pd.read_csv(path, usecols=["Date", "Close"], index_col="Date")["Close"]
        return prices.astype(float).set_axis(pd.to_datetime(prices.index, format="%Y-%m-%d"))
    except (OSError, ValueError) as error:
        raise DataError(f"{path} must be a CSV file with Date (year-month-day) and Close columns: {error}") from None


def table_7(cac: Path, dax: Path) -> Comparison:
    returns = prepare(
        {"cac": closes(cac), "dax": closes(dax)},
        "trading-week",
        transform="log-return",
        incomplete="join",
        differences="after-drop",  # the only order that gives the paper's Monday variance
        start="1990-03-01",
        end="2022-03-10",
    ).values
    fit = PVAR(5).fit(returns)
    names = [f"ar[{day},1,{equation},{regressor}]" for day, regressor, equation in product(DAYS, SERIES, SERIES)]
    ours = np.column_stack(
        [
            fit.params[names],
            *(fit.table(cov)["std_error"][names] for cov in COVS.values()),
            *(
                [fit.wald(f"{name} = 0", cov, distribution=law).pvalue for name in names]
                for law, cov in product(("f", "chi2"), COVS.values())
            ),
            fit.sigma.ravel(),
        ]
    )
    figures = printed("weak-pvar")["table_7"]
    gaps = np.abs(ours - figures).max(axis=0)
    return Comparison(
        "Table 7: CAC 40 and DAX",
        f"The files give {len(returns):,} returns, and the paper has {PAPERS_ROWS:,}. Nothing is simulated, so a cell "
        f"differs unless all four decimals agree. The largest gap is {gaps[0]:.4f} in an estimate, and {gaps[1]:.4f}, "
        f"{gaps[2]:.4f} and {gaps[3]:.4f} in the three standard errors. The paper does not state its kernel and "
        "bandwidth for this table; ours are those of its simulations.",
        names,
        ["estimate", *(f"{what}, {cov}" for what, cov in product(("s.e.", "p of t", "p of Wald"), COVS)), "vec Σ"],
        figures,
        Estimate(ours, np.zeros_like(ours)),
        4,
        {"from a different sample": len(returns) != PAPERS_ROWS},
    )
