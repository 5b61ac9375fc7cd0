"""What a model found, in sentences, and the tests behind them."""

import csv

import pandas as pd

from pvarflow import wording
from pvarflow.pages import estimate_charts as charts
from pvarflow.pages import formats
from pvarflow.pages.blocks import Blocks, Bullets, Charts, Choice, Heading, Notice, Table, Text
from pvarflow.pages.results import Results, records
from pvarflow.store.connection import Row

_FAR_OUT = 30  # typical errors; the largest daily moves of the S&P 500 from 1999 to 2018 are about 20
_ALL = "all"
_TRUSTED = ("sign-flip", "lm", "window")  # the last two are the only methods of their checks
_VERDICTS = {charts.FIRM: "rejected", charts.DOUBTFUL: "cannot tell"}


def headline(results: Results) -> str:
    fit = results.fit
    if fit is None:
        return "This model has no results yet." if results.model else "This study has no model."
    names = results.configured["series"]
    description = fit["description"].replace(", ".join(names), wording.listing(names))
    return f"{description}. Fitted to {fit['nobs']:,} rows, as of {fit['as_of']:%Y-%m-%d}."


def findings(results: Results) -> Blocks:
    if results.fit is None:
        return
    yield from _outlier(results)
    rows = [results.rows(f"latest_{view}") for view in ("coefficients", "tests", "effects")]
    lines = [*wording.findings(results.fit, *rows), *wording.track_record(results.rows("latest_backtest_scores"))]
    yield Bullets([*lines, *(note for note in notes(results) if note not in " ".join(lines))])


def notes(results: Results) -> list[str]:
    return sorted(row["message"] for row in results.board.model_notes(results.study) if row["model"] == results.model)


def _outlier(results: Results) -> Blocks:
    """The tests pass over one wild value, and it opens no alert if it was accepted or is a small split."""
    errors = results.frame("latest_residuals")
    size = errors["value"].abs()
    ratio = size / size.where(size > 0).groupby(errors["series"]).transform("median")
    if ratio.max() > _FAR_OUT:
        worst = errors.iloc[ratio.argmax()]
        text = (
            f"On {formats.moment(worst['date'])} the model missed {worst['series']} by {ratio.max():,.0f} times its "
            "typical error. Such a value can decide the results below, so check that it is real."
        )
        yield Notice("warning", "Extreme value", text)


def evidence(row: Row) -> str:
    """A test's or an effect's verdict, as the charts colour it."""
    if row["pvalue"] is None or (wording.survives(row) and wording.is_unreliable(row)):
        return charts.DOUBTFUL
    if wording.survives(row):
        return charts.FIRM
    return charts.FAINT if row["pvalue"] < 0.05 else charts.NOTHING


def tests(results: Results) -> Blocks:
    yield Text("P-values by method. Trust sign-flip, which holds when errors are dependent; the others are Wald tests.")
    rows = [row for row in results.rows("latest_tests") if not (wording.is_check(row) or wording.is_imposed(row))]
    yield from pvalues(rows, "tests")


def pvalues(rows: list[Row], file: str) -> Blocks:
    """A line for each test and season: the user's own, then those of all seasons together, each the rejected first."""
    lines: dict[tuple[str, str], Row] = {}
    rejected = {(row["test"], row["season"]) for row in rows if row["method"] in _TRUSTED and wording.survives(row)}

    def place(row: Row) -> tuple[bool, ...]:
        return row["season"] is not None, row["season"] != _ALL, (row["test"], row["season"]) not in rejected

    for row in sorted(rows, key=place):
        line = lines.setdefault((row["test"], row["season"]), {k: row[k] for k in ("test", "season", "hypothesis")})
        line[row["method"]] = wording.marked_p_value(row)
        if row["method"] == "sign-flip":
            line["adjusted"] = wording.p_value(row["pvalue_holm"])
        if row["method"] in _TRUSTED:
            line["verdict"] = _VERDICTS.get(evidence(row), "not rejected")
    table = pd.DataFrame(list(lines.values()))
    first = [name for name in ("test", "season", "hypothesis", "verdict", "adjusted", "sign-flip") if name in table]
    table = table[[*first, *sorted(set(table.columns) - set(first))]]
    yield Table(table.rename(columns={"adjusted": "sign-flip, adjusted"}), "This model has no such test.", file=file)
    if any(map(wording.is_unreliable, rows)):
        yield Text(wording.MARK)


def leads(results: Results) -> Blocks:
    def of_season(season: str) -> Blocks:
        cells = []
        for row in records(granger[granger["season"] == season]):
            leader, follower = next(csv.reader([row["test"].removeprefix("granger[")[:-1]]))
            cell = {"leader": leader, "follower": follower, "evidence": evidence(row)}
            cells.append(cell | {"p": wording.p_value(row["pvalue"]), "adjusted": wording.p_value(row["pvalue_holm"])})
        table = pd.DataFrame(cells)
        names = [name for name in results.configured["series"] if name in set(table["leader"])]
        title = "Who leads whom" if season == _ALL else f"Who leads whom in {season}"
        yield Charts([charts.leads(table, names, title)], 2 if len(names) <= 8 else 1)
        firm, faint = ((table["evidence"] == word).sum() for word in (charts.FIRM, charts.FAINT))
        yield Text(
            f"A series leads another if its past helps to predict it (Granger causality). Of {len(table):,} pairs, "
            f"the sign-flip test at 5% finds {firm:,} after adjustment for their number, and {faint:,} more without "
            "it. Unadjusted, about one pair in twenty looks linked by chance."
        )

    rows = results.frame("latest_tests")
    granger = rows[rows["test"].str.startswith("granger[") & (rows["method"] == "sign-flip") & rows["season"].notna()]
    if len(granger):
        seasons = sorted(granger["season"].unique(), key=lambda season: season != _ALL)
        yield Choice({"Season": seasons}, of_season, compared=False)
    else:
        yield Text("This needs a model of several series with lags, and its sign-flip tests.")


def residuals(results: Results) -> Blocks:
    def of_series(name: str) -> Blocks:
        own = results.frame("latest_residual_acf", name)
        own = own[own["lagged"] == name]
        noise = "sign-flip" if (own["noise"] == "sign-flip").any() else "weak"  # the first release had no sign flips
        variances = results.frame("latest_error_covariances", name)
        variances = variances[variances["other"] == name]
        shown = [charts.autocorrelations(own[own["noise"] == noise], f"Autocorrelation of the errors of {name}")]
        if len(variances) > 1:
            shown.append(charts.spread(variances, "Standard deviation of the errors", results.scaled_unit(name)))
        yield Charts(shown)

    yield Choice({"Series": results.series("latest_residual_acf")}, of_series)
    yield Heading("Checks by season")
    yield Text("Trust sign-flip: the iid portmanteau test rejects too often, and the weak one too seldom.")
    yield from pvalues([row for row in results.rows("latest_tests") if wording.is_check(row)], "checks")
