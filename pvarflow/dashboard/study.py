"""Study: its series, and for one model the coefficients, tests, residual checks and forecasts."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import streamlit as st

from pvarflow import wording
from pvarflow.dashboard import charts, widgets
from pvarflow.store.board import Board
from pvarflow.store.connection import Row

_MOST_LINES = 12  # seasons whose histories one chart can tell apart


@dataclass(frozen=True)
class _Model:
    board: Board
    study: str
    name: str
    unit: str

    def frame(self, view: str) -> pd.DataFrame:
        return self.board.of_model(view, self.study, self.name)

    def rows(self, view: str) -> list[Row]:
        return self.board.latest(view, self.study, self.name)


def show(board: Board) -> None:
    configured = board.studies()
    names = list(dict.fromkeys(row["study"] for row in configured))
    if not names:
        widgets.text("The configuration has no study. Add one to pvarflow.toml.")
        return
    left, right = st.columns(2)
    linked = st.query_params.get("study")
    study = left.selectbox("Study", names, index=names.index(linked) if linked in names else 0)
    own = [row for row in configured if row["study"] == study]
    name = right.selectbox("Model", [row["model"] for row in own if row["model"]])
    alerts = board.alerts(study)
    widgets.alerts(alerts[alerts["model"].isna() | (alerts["model"] == name)])
    model = _Model(board, study, name or "", wording.SCALES[own[0]["scale"]])
    fits, tabs = model.rows("fits"), {"Series": _series}
    if fits:
        widgets.text(f"{fits[0]['description']}. {fits[0]['nobs']:,} rows, as of {fits[0]['as_of']}.", muted=True)
        widgets.bullets(
            wording.findings(fits[0], model.rows("coefficients"), model.rows("tests"), model.rows("effects"))
        )
        tabs = {
            "Coefficients": _coefficients,
            **tabs,
            "Tests": _tests,
            "Residuals": _residuals,
            "Forecasts": _forecasts,
        }
    elif name:
        widgets.text("This model has no results yet. The page Runs says why.")
    for tab, draw in zip(st.tabs(list(tabs), key="tab", on_change="rerun"), tabs.values(), strict=True):
        if tab.open:
            with tab:
                draw(model)


def _series(model: _Model) -> None:
    values, dropped = (model.board.of_study(view, model.study) for view in ("actuals", "latest_dropped_cycles"))
    if values.empty:
        widgets.text("This study has no values yet.")
        return
    for name, rows in values.groupby("series", sort=False):
        st.altair_chart(charts.series(rows, dropped, str(name), model.unit))
    widgets.bullets(wording.description(model.board.latest("series_tests", model.study), model.rows("fits")))
    st.subheader(f"Removed cycles: {len(dropped):,}")
    widgets.text("Orange marks under a chart show where they lie.", muted=True)
    widgets.table(dropped[["cycle_start", "reason"]].sort_values("cycle_start", ascending=False))


def _coefficients(model: _Model) -> None:
    table = model.frame("latest_coefficients")
    table = table[table["lag"].notna()]
    if table.empty:
        widgets.text("The model has no lagged terms.")
        return
    table = table.assign(term=[_term(row) for _, row in table.iterrows()], season=table["season"].fillna("all"))
    st.subheader("Estimates and intervals by method; trust sign-flip")
    terms = list(table["term"].unique())
    if len(terms) > _MOST_LINES:
        terms = [st.selectbox("Show", terms)]
    for row in range(0, len(terms), 2):
        for column, term in zip(st.columns(2), terms[row : row + 2], strict=False):
            column.altair_chart(charts.coefficients(table[table["term"] == term], term))

    st.subheader("History over refits")
    term = st.selectbox("Term", table["term"].unique())
    names = list(table["name"][table["term"] == term].unique())
    if len(names) > _MOST_LINES:
        names = [st.selectbox("Coefficient", names)]
    st.altair_chart(charts.history(model.board.estimates(model.study, model.name, names)))


def _term(row: "pd.Series[Any]") -> str:
    if isinstance(row["regressor"], str):
        return f"{row['equation']} on {row['regressor']}, lag {row['lag']}"
    return f"{row['equation']}: {row['name'][:2].upper()}, lag {row['lag']}"


def _tests(model: _Model) -> None:
    tests = [row for row in model.rows("tests") if not wording.is_check(row)]
    naive = {(row["test"], row["season"]): row for row in tests if row["method"] == "iid"}
    flips = [row for row in tests if row["method"] == "sign-flip" and row["season"] in (None, "all")]
    verdicts = [wording.verdict(row, naive.get((row["test"], row["season"]))) for row in flips]
    widgets.bullets([*verdicts, *wording.cautions(flips)])
    st.subheader("P-values by method")
    widgets.text(
        "Trust sign-flip, which holds when errors are dependent. Each p-value is for one test alone.", muted=True
    )
    _pvalues(tests)


def _pvalues(tests: list[Row]) -> None:
    lines: dict[tuple[str, str], Row] = {}
    for row in tests:
        line = lines.setdefault((row["test"], row["season"]), {k: row[k] for k in ("test", "season", "hypothesis")})
        line[row["method"]] = wording.marked_p_value(row)
    widgets.table(pd.DataFrame(list(lines.values())))
    if any(map(wording.is_unreliable, tests)):
        widgets.text(wording.MARK, muted=True)


def _residuals(model: _Model) -> None:
    correlations, variances = model.frame("latest_residual_acf"), model.frame("latest_error_covariances")
    name = st.selectbox("Series", variances["series"].unique())
    left, right = st.columns([3, 2])
    own = correlations[(correlations["series"] == name) & (correlations["lagged"] == name)]
    noise = "sign-flip" if (own["noise"] == "sign-flip").any() else "weak"  # an earlier release stored no sign flips
    left.altair_chart(charts.autocorrelations(own[own["noise"] == noise]))
    right.altair_chart(
        charts.spread(variances[(variances["series"] == name) & (variances["other"] == name)], model.unit)
    )
    st.subheader("Checks by season")
    widgets.text(
        "Trust sign-flip: the iid portmanteau test rejects too often, and the weak one too seldom.", muted=True
    )
    _pvalues([row for row in model.rows("tests") if wording.is_check(row)])


def _forecasts(model: _Model) -> None:
    forecasts, actuals = model.frame("latest_forecasts"), model.board.of_study("actuals", model.study)
    if forecasts.empty:
        widgets.text("This model has no forecasts. The page Runs says why.")
        return
    name = st.selectbox("Series", forecasts["series"].unique())
    left, right = st.columns(2)
    left.altair_chart(
        charts.fan(actuals[actuals["series"] == name], forecasts[forecasts["series"] == name], model.unit)
    )
    record = model.board.track_record(model.study, model.name, name)
    if len(record):
        right.altair_chart(charts.track_record(record, model.unit))
    st.subheader("Accuracy by horizon")
    scores = model.frame("forecast_scores").sort_values("horizon")
    columns = {"rmse": "RMSE", "seasonal_mean_rmse": "RMSE, seasonal mean", "nonperiodic_rmse": "RMSE, non-periodic"}
    columns = {"horizon": "horizon", "forecasts": "forecasts", **columns, "mae": "MAE", "coverage": "coverage"}
    none = "No forecast has come due yet. `pvarflow backfill` builds a track record."
    widgets.table(
        scores[scores["series"] == name][list(columns)].rename(columns=columns), none, {"coverage": "percent"}
    )
