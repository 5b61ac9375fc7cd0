"""The charts. Vega draws titles and labels as plain text."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from pvarflow.dashboard.widgets import BLUE, GREY, ORANGE, PALETTE, VERMILION

Chart = Any  # altair's charts and layers have no common type that Streamlit accepts
_MOST_POINTS, _MOST_LABELS, _RECENT = 6000, 24, 30
_SHAPES = ["circle", "square", "diamond", "triangle-up", "cross", "triangle-down"]


def _date(field: str = "date") -> alt.X:
    label = "utcFormat(datum.value, utchours(datum.value) ? '%Y-%m-%d %H:%M' : '%Y-%m-%d')"
    axis = alt.Axis(labelExpr=label, tickCount=7, labelOverlap=True, labelSeparation=10)
    return alt.X(f"{field}:T", title="Date", scale=alt.Scale(type="utc", padding=8), axis=axis)


def _utc(frame: pd.DataFrame) -> pd.DataFrame:
    """Stored times are local to their source, and the browser must not move them to its own zone."""
    dates = frame.select_dtypes("datetime")
    return frame.assign(**{str(name): dates[name].dt.tz_localize("UTC") for name in dates})


def _season(rows: pd.DataFrame) -> alt.X:
    order = list(rows.sort_values("season_number")["season"].unique())
    labels = order[:: -(-len(order) // _MOST_LABELS) or 1]
    return alt.X("season:N", title="Season", sort=order, axis=alt.Axis(labelAngle=0, values=labels, labelOverlap=True))


def _zero() -> Chart:
    return alt.Chart(pd.DataFrame({"zero": [0]})).mark_rule(color=GREY, strokeDash=[3, 3]).encode(y="zero:Q")


def _y(field: str, title: str) -> alt.Y:
    return alt.Y(f"{field}:Q", title=title[0].upper() + title[1:], scale=alt.Scale(zero=False))


def series(values: pd.DataFrame, dropped: pd.DataFrame, name: str, unit: str) -> Chart:
    values = values[["date", "value"]].sort_values("date", ignore_index=True)
    if len(values) > _MOST_POINTS:  # each stretch keeps its extremes, so the line looks the same
        stretches = values.groupby(values.index * (_MOST_POINTS // 2) // len(values))["value"]
        values = values.loc[np.union1d(stretches.idxmin(), stretches.idxmax())]
    line = alt.Chart(_utc(values)).mark_line(color=BLUE, strokeWidth=0.8).encode(_date(), _y("value", unit))
    marks = alt.Chart(_utc(dropped[["cycle_start", "reason"]])).mark_rule(color=ORANGE, strokeWidth=1.5)
    marks = marks.encode(_date("cycle_start"), y=alt.value("height"), y2=alt.value(alt.expr("height - 10")))
    return (line + marks.encode(tooltip="reason:N")).properties(title=name, height=260)


def coefficients(rows: pd.DataFrame, title: str) -> Chart:
    covs = sorted(rows["cov"].unique(), key=lambda cov: (cov != "iid", cov != "sign-flip"))
    legend = alt.Legend(title=None, orient="right")
    base = alt.Chart(rows[["name", "season", "cov", "estimate", "lower", "upper", "pvalue"]]).encode(
        _season(rows),
        alt.XOffset("cov:N", sort=covs, scale=alt.Scale(paddingOuter=0.8)),
        alt.Color("cov:N", scale=alt.Scale(domain=covs, range=[ORANGE, BLUE, *PALETTE[2:]]), legend=legend),
        tooltip=[
            "name:N",
            "cov:N",
            *(alt.Tooltip(f"{c}:Q", format=".3g") for c in ("estimate", "lower", "upper", "pvalue")),
        ],
    )
    bars = base.mark_rule(strokeWidth=2).encode(_y("lower", "Coefficient"), y2="upper:Q")
    shape = alt.Shape("cov:N", scale=alt.Scale(domain=covs, range=_SHAPES), legend=legend)
    points = base.mark_point(filled=True, size=55, opacity=1).encode(shape, y="estimate:Q")
    return (_zero() + bars + points).properties(title=title, height=260)


def history(rows: pd.DataFrame) -> Chart:
    """Refits are evenly spaced, so that a backfill of years ago does not squeeze the others together."""
    rows = rows.assign(season=rows["season"].fillna("all"), as_of=rows["as_of"].dt.strftime("%Y-%m-%d"))
    order, methods = list(rows["season"].unique()), " or ".join(rows["cov"].unique())
    base = alt.Chart(rows[["as_of", "season", "estimate", "lower", "upper"]]).encode(
        alt.X("as_of:O", title="Refit, by its as-of date", axis=alt.Axis(labelAngle=0, labelOverlap=True)),
        alt.Color("season:N", title="Season", scale=alt.Scale(domain=order, range=PALETTE)),
    )
    base = base.encode(alt.XOffset("season:N", sort=order, scale=alt.Scale(paddingOuter=1)))
    band = base.mark_rule().encode(_y("lower", f"Estimate, with {methods} interval"), y2="upper:Q")
    points = base.mark_point(filled=True, opacity=1, size=45).encode(
        alt.Shape("season:N", title="Season", scale=alt.Scale(domain=order)),
        y="estimate:Q",
        tooltip=["as_of:O", "season:N", alt.Tooltip("estimate:Q", format=".4g")],
    )
    return (band + base.mark_line().encode(y="estimate:Q") + points).properties(height=320)


def autocorrelations(rows: pd.DataFrame) -> Chart:
    rows = rows.assign(z=rows["acf"] / rows["std_error"].where(rows["std_error"] > 0))
    base = alt.Chart(rows[["season", "lag", "acf", "z"]]).encode(_season(rows), alt.Y("lag:O", title="Lag"))
    scale = alt.Scale(domain=[-4, 0, 4], range=["#56B4E9", "#FFFFFF", ORANGE], clamp=True, interpolate="rgb")
    cells = base.mark_rect().encode(
        alt.Color("z:Q", title="Robust z", scale=scale), tooltip=["season:N", "acf:Q", "z:Q"]
    )
    if rows["season"].nunique() <= _MOST_LABELS:
        cells += base.mark_text().encode(text=alt.Text("acf:Q", format=".2f"))
    return cells.properties(title="Residual autocorrelation; beyond ±2, z is unusual", height=320)


def spread(variances: pd.DataFrame, unit: str) -> Chart:
    rows = variances[["season", "season_number"]].assign(sd=np.sqrt(variances["value"]))
    bars = alt.Chart(rows).mark_bar(color=BLUE).encode(_season(rows), alt.Y("sd:Q", title=unit.capitalize()))
    return bars.properties(title="Standard deviation of the errors", height=320)


def fan(actuals: pd.DataFrame, forecasts: pd.DataFrame, unit: str) -> Chart:
    past = actuals[actuals["date"] < forecasts["date"].min()].sort_values("date").tail(_RECENT)[["date", "value"]]
    origin = past.tail(1).assign(mean=past["value"], lower=past["value"], upper=past["value"]).dropna()
    ahead = alt.Chart(_utc(pd.concat([origin, forecasts])[["date", "mean", "lower", "upper"]])).encode(_date())
    layers = (
        alt.Chart(_utc(past)).mark_line(color="black", point={"color": "black"}).encode(_date(), _y("value", unit))
        + ahead.mark_area(color=BLUE, opacity=0.2).encode(y="lower:Q", y2="upper:Q")
        + ahead.mark_line(color=BLUE, strokeDash=[5, 3]).encode(y="mean:Q")
    )
    title = f"Recent values, and the forecast with its {forecasts['level'].iloc[0]:.0%} interval"
    return layers.properties(title=title, height=340)


def track_record(rows: pd.DataFrame, unit: str) -> Chart:
    outcomes = ["inside the interval", "outside"]
    rows = rows[["date", "mean", "lower", "upper", "actual"]].assign(outcome=np.where(rows["covered"], *outcomes))
    base, legend = alt.Chart(_utc(rows)).encode(_date()), alt.Legend(title=None, orient="bottom")
    points = base.mark_point(filled=True, opacity=1, size=50).encode(
        alt.Color("outcome:N", scale=alt.Scale(domain=outcomes, range=["black", VERMILION]), legend=legend),
        alt.Shape("outcome:N", scale=alt.Scale(domain=outcomes, range=["circle", "cross"]), legend=legend),
        y="actual:Q",
    )
    band = base.mark_area(color=BLUE, opacity=0.2).encode(_y("lower", unit), y2="upper:Q")
    layers = band + base.mark_line(color=BLUE, strokeDash=[5, 3]).encode(y="mean:Q") + points
    return layers.properties(title="Past forecasts, and what happened", height=340)


def durations(stages: pd.DataFrame) -> Chart:
    totals = stages.groupby("stage", sort=False, as_index=False)[["seconds"]].sum()
    bars = alt.Chart(totals).mark_bar(color=BLUE)
    return bars.encode(alt.X("seconds:Q", title="Seconds"), alt.Y("stage:N", title=None, sort=None)).properties(
        height=380
    )
