"""What was estimated: profiles, effects, coefficients with their history, and responses to shocks."""

import numpy as np
import pandas as pd

from pvarflow import wording
from pvarflow.pages import estimate_charts as charts
from pvarflow.pages import time_charts
from pvarflow.pages.blocks import Blocks, Chart, Charts, Choice, Table, Text
from pvarflow.pages.findings import evidence
from pvarflow.pages.results import Results, records
from pvarflow.store.connection import Row

_MOST_CHARTS, _MOST_TERMS, _MOST_SEASONS = 6, 16, 12
_ENDS = ["estimate", "lower", "upper"]
_RESPONSES = {"orthogonal": "value", "cumulative": "cumulative", "generalised": "generalised"}
_RESPONSES |= {"generalised, cumulative": "generalised_cumulative"}


def profiled(results: Results) -> list[str]:
    """The series that have a profile over seasons, the model's own first."""
    moments = results.frame("latest_seasonal_moments")
    if moments["season"].nunique() < 2:
        return []
    return results.own_first("latest_seasonal_moments")


def mean_profile(results: Results, name: str) -> Chart:
    rows = results.frame("latest_seasonal_moments", name)
    rows = rows.rename(columns={"mean": "estimate", "mean_lower": "lower", "mean_upper": "upper"})
    rows, unit = results.readable(rows, name, _ENDS)
    subtitle = "The mean with its 95% interval"
    if unit != results.scaled_unit(name):
        subtitle = f"The mean of the {wording.SCALES[results.scale]} with its 95% interval, transformed back"
    return charts.profile(rows, f"Profile of {name}", subtitle, unit)


def profile(results: Results) -> Blocks:
    def of_series(name: str) -> Blocks:
        rows = results.frame("latest_seasonal_moments", name)
        ends = zip(_ENDS, ("variance", "variance_lower", "variance_upper"), strict=True)
        rows = rows.assign(**{end: np.sqrt(rows[column].clip(lower=0)) for end, column in ends})
        subtitle = "The standard deviation with its 95% interval, which heavy tails make too narrow"
        spread = charts.profile(rows, f"Spread of {name}", subtitle, results.scaled_unit(name))
        yield Charts([mean_profile(results, name), spread])

    names = profiled(results)
    if names:
        yield Choice({"Series": names}, of_series)
    else:
        yield Text("There is no profile: the study has one season, or describe = false.")


def effect_label(row: Row) -> str:
    return wording.effect_text(row).rpartition(": ")[0]


def effects(results: Results) -> Blocks:
    def of_series(name: str) -> Blocks:
        rows = results.frame("latest_effects", name)
        rows = rows[~rows["label"].str.startswith("annual_")]  # a wave's two halves mean nothing apart
        seasons = results.frame("latest_error_covariances").set_index("season")["season_number"].to_dict()
        rows = rows.assign(season=rows["label"], season_number=rows["label"].map(seasons))
        found = records(rows)
        rows = rows.assign(evidence=list(map(evidence, found)), label=list(map(effect_label, found)))
        unit = results.scaled_unit(name)
        if rows["percent"].notna().all():
            rows = rows.assign(estimate=rows["percent"], lower=rows["percent_lower"], upper=rows["percent_upper"])
            unit = "% of the mean"
        is_season = rows["season_number"].notna() & (rows["kind"] == "contrast")
        others, own = rows[~is_season], rows[is_season].sort_values("season_number")
        shown = [charts.effects(others, f"Effects on {name}", unit)] if len(others) else []
        title = f"Effects of the seasons on {name}"
        if len(own) > _MOST_SEASONS:
            shown.append(charts.profile(own, title, "Against the average, with intervals", unit))
        elif len(own):
            shown.append(charts.effects(own, title, unit))
        yield Charts(shown)

    names = results.series("latest_effects")
    if names:
        yield Choice({"Series": names}, of_series)


def _lagged(results: Results) -> pd.DataFrame:
    """The coefficients of lags, each with the name of its term. Those that every season shares appear once."""
    rows = results.frame("latest_coefficients")
    rows = rows[rows["lag"].notna() & rows["name"].str.startswith(("ar[", "ma["))]
    cause = rows["regressor"].where(rows["regressor"].notna(), rows["equation"])
    cause = cause.where(rows["name"].str.startswith("ar["), "its error")
    term = rows["equation"].astype(str) + " on " + cause.astype(str) + ", lag " + rows["lag"].astype(str)
    rows = rows.assign(term=term, season=rows["season"].astype(object).fillna("all"))
    if np.allclose(rows["estimate"], rows.groupby("term")["estimate"].transform("first"), rtol=1e-9, atol=0):
        return rows.drop_duplicates(["term", "cov"]).assign(season="all")
    return rows


def coefficients(results: Results) -> Blocks:
    def drawn(own: pd.DataFrame) -> Charts:
        if is_seasonal:
            shown = [charts.by_season(term, str(title)) for title, term in own.groupby("term", sort=False)]
            return Charts(shown, 1 if len(shown) == 1 or own["season"].nunique() > _MOST_SEASONS else 2)
        return Charts([charts.by_term(own, "Coefficients")], 1)

    def of_equation(name: str) -> Blocks:
        own = rows[rows["equation"] == name]
        strongest = own.groupby("term")["strength"].max().nlargest(most)
        if own["term"].nunique() > most:
            yield Text(
                f"The {most} strongest of the {own['term'].nunique()} terms that explain {name}. "
                "The strongest of many look significant even in pure noise."
            )
            own = own.set_index("term").loc[strongest.index].reset_index()
        yield drawn(own)

    rows = _lagged(results)
    if rows.empty:
        yield Text("The model has no lagged terms.")
        return
    rows = rows.assign(strength=(rows["estimate"] / rows["std_error"].where(rows["std_error"] > 0)).abs().fillna(0))
    is_seasonal = rows["season"].nunique() > 1
    most = _MOST_CHARTS if is_seasonal else _MOST_TERMS
    yield Text(wording.significance(results.rows("latest_coefficients")), muted=False)
    yield Text(
        "Of the methods' intervals trust sign-flip, since iid assumes that the errors are independent. "
        "No interval is adjusted for the number of coefficients."
    )
    if rows["term"].nunique() <= most:
        yield drawn(rows)
    else:
        equations = rows.sort_values("strength", ascending=False)["equation"].unique()
        yield Choice({"Series": list(equations)}, of_equation, compared=False)


def coefficient_table(results: Results) -> Blocks:
    columns = {"name": "name", "cov": "method", "estimate": "estimate", "std_error": "standard error"}
    columns |= {"lower": "lower", "upper": "upper", "pvalue": "p", "pvalue_holm": "adjusted p"}
    exact = results.frame("latest_coefficients")[list(columns)].rename(columns=columns)
    printed = {name: exact[name].map(wording.p_value, na_action="ignore") for name in ("p", "adjusted p")}
    yield Table(exact.assign(**printed), file="coefficients", whole=exact)


def history(results: Results) -> Blocks:
    def drawn(chosen: pd.DataFrame) -> Blocks:
        past = results.board.estimates(results.study, results.model, list(chosen["name"]))
        # Refits after the last value all saw the same sample, however much later they ran.
        past = past.assign(date=past["as_of"].clip(upper=results.frame("actuals")["date"].max()))
        past = past.drop_duplicates(["name", "date"], keep="last")
        if past["date"].nunique() < 2:
            yield Text("There is only one refit so far. `pvarflow backfill` builds a history from past dates.")
            return
        extent = min(past[_ENDS].min().min(), 0), max(past[_ENDS].max().max(), 0)
        titles = chosen["term"].where(chosen["season"] == "all", chosen["season"] + ": " + chosen["term"])
        shown = [
            time_charts.history(past[past["name"] == name], title, extent)
            for name, title in zip(chosen["name"], titles, strict=True)
        ]
        yield Charts(shown, 3 if len(shown) > 4 else 2)
        methods = " or ".join(sorted(past["cov"].unique()))
        yield Text(f"The estimate of each of {past['date'].nunique():,} refits, with its {methods} interval.")

    rows = _lagged(results).drop_duplicates("name")
    if rows.empty:
        yield Text("The model has no lagged terms.")
    elif len(rows) <= _MOST_SEASONS:
        yield from drawn(rows)
    elif rows["season"].nunique() <= _MOST_SEASONS:
        yield Choice({"Term": list(rows["term"].unique())}, lambda term: drawn(rows[rows["term"] == term]))
    else:
        yield Choice({"Coefficient": list(rows["name"])}, lambda name: drawn(rows[rows["name"] == name]))


def responses(results: Results) -> Blocks:
    def of_shock(shock: str, season: str, kind: str) -> Blocks:
        own, column = rows[(rows["shock"] == shock) & (rows["season"] == season)], _RESPONSES[kind]
        prefix = "" if column == "value" else f"{column}_"
        ends = {end: own.get(prefix + end, np.nan) for end in ("lower", "upper")}
        own = own.assign(value=own[column], **ends)
        largest = own["value"].abs().groupby(own["response"], sort=False).sum().nlargest(_MOST_CHARTS)
        shown = [
            time_charts.response(
                own[own["response"] == name], f"Response of {name} to {shock}", results.scaled_unit(name)
            )
            for name in largest.index
        ]
        yield Charts(shown, 3 if len(shown) > 4 else 2)
        text = "Responses to a shock of one standard deviation" + f" in {season}" * (season != "all")
        text += ", with their intervals." if own["lower"].notna().any() else "."
        if own["response"].nunique() > len(shown):
            text += f" These are the {len(shown)} largest of {own['response'].nunique()}."
        yield Text(text)

    rows = results.frame("latest_impulse_responses")
    if rows.empty:
        yield Text("This kind of model has no impulse responses.")
        return
    rows = rows.assign(season=rows["season"].astype(object).fillna("all"))
    kinds = [kind for kind, column in _RESPONSES.items() if column in rows and rows[column].notna().any()]
    options = {"Shock to": list(rows["shock"].unique()), "Season": list(rows["season"].unique()), "Kind": kinds}
    yield Choice(options, of_shock, compared=False)
