"""Charts of estimates and verdicts side by side."""

import altair as alt
import numpy as np
import pandas as pd

from pvarflow.pages import drawing
from pvarflow.pages.blocks import Chart
from pvarflow.pages.drawing import BLUE, GREY, INK, ORANGE, PALE, colours, finish, named, seasons, tips, values, zero

FIRM, FAINT, DOUBTFUL, NOTHING = "significant", "only before adjustment", "cannot tell", "not significant"
_EVIDENCE = {FIRM: BLUE, FAINT: "#A9D3EC", DOUBTFUL: ORANGE, NOTHING: PALE}
_SHAPES = ["circle", "square", "diamond", "triangle-up", "cross", "triangle-down"]
_ENDS = ["estimate", "lower", "upper"]
_MOST_NAMES = 60


def _methods(rows: pd.DataFrame) -> tuple[Chart, alt.Shape, list[str]]:
    covs = sorted(rows["cov"].unique(), key=lambda cov: (cov != "iid", cov != "sign-flip", cov))
    others = iter([drawing.GREEN, drawing.VERMILION, drawing.SKY, INK] * len(covs))
    palette = {cov: {"iid": ORANGE, "sign-flip": BLUE}.get(cov) or next(others) for cov in covs}
    base = alt.Chart(rows[["name", "term", "season", "cov", "pvalue", *_ENDS]])
    base = base.encode(colours("cov", palette), tooltip=tips(["name", "cov"], [*_ENDS, "pvalue"]))
    return base, alt.Shape("cov:N", scale=alt.Scale(domain=covs, range=_SHAPES)), covs


def by_season(rows: pd.DataFrame, title: str) -> Chart:
    """One term's coefficient in each season, with each method's interval if there is room."""
    if rows["season"].nunique() > drawing.MOST_LABELS:
        best = min(rows["cov"], key=lambda cov: (cov != "sign-flip", cov == "iid", cov))
        return profile(rows[rows["cov"] == best], title, f"With its {best} interval", "coefficient")
    base, shape, covs = _methods(rows)
    base = base.encode(seasons(rows), alt.XOffset("cov:N", scale=alt.Scale(domain=covs, paddingOuter=0.8)))
    bars = base.mark_rule(strokeWidth=2).encode(values("lower", "coefficient"), y2="upper:Q")
    points = base.mark_point(filled=True, size=50, opacity=1).encode(shape, y="estimate:Q")
    return finish(zero() + bars + points, title, height=270)


def by_term(rows: pd.DataFrame, title: str) -> Chart:
    """The same for coefficients that no season changes."""
    base, shape, covs = _methods(rows)
    base = base.encode(named("term", rows), alt.YOffset("cov:N", scale=alt.Scale(domain=covs, paddingOuter=0.8)))
    bars = base.mark_rule(strokeWidth=2).encode(
        alt.X("lower:Q", title="coefficient", axis={"tickCount": 8}), x2="upper:Q"
    )
    points = base.mark_point(filled=True, size=50, opacity=1).encode(shape, x="estimate:Q")
    return finish(zero("x") + bars + points, title, height=120 + 48 * rows["term"].nunique())


def profile(rows: pd.DataFrame, title: str, subtitle: str, unit: str) -> Chart:
    base = alt.Chart(rows[["season", *_ENDS]]).encode(seasons(rows), tooltip=tips(["season"], _ENDS))
    band = base.mark_area(color=BLUE, opacity=0.18).encode(values("lower", unit), y2="upper:Q")
    line = base.mark_line(color=BLUE, point={"color": BLUE, "size": 40 if len(rows) <= drawing.MOST_LABELS else 6})
    return finish(band + line.encode(y="estimate:Q"), title, subtitle, 280)


def effects(rows: pd.DataFrame, title: str, unit: str) -> Chart:
    palette = {word: colour for word, colour in (_EVIDENCE | {NOTHING: GREY}).items() if word in set(rows["evidence"])}
    base = alt.Chart(rows[["label", "evidence", *_ENDS]])
    base = base.encode(named("label", rows), colours("evidence", palette), tooltip=tips(["label"], _ENDS))
    bars = base.mark_rule(strokeWidth=2.5).encode(
        alt.X("lower:Q", title=drawing.caption(unit), axis={"tickCount": 6}), x2="upper:Q"
    )
    points = base.mark_circle(size=70, opacity=1).encode(x="estimate:Q")
    return finish(zero("x") + bars + points, title, height=125 + 22 * len(rows))


def rivals(rows: pd.DataFrame, title: str, unit: str) -> Chart:
    base = alt.Chart(rows[["forecaster", "rmse", "label"]])
    x = alt.X("rmse:Q", title=f"root mean squared error ({unit})", axis={"tickCount": 5})
    base = base.encode(named("forecaster", rows), x, tooltip=tips(["forecaster"], ["rmse"]))
    colour = alt.when(alt.datum.forecaster == "this model").then(alt.value("#8CC4E6")).otherwise(alt.value(PALE))
    labels = base.mark_text(align="left", dx=8, color=INK, fontSize=12).encode(x=alt.value(0), text="label:N")
    bars = base.mark_bar(height={"band": 0.7}).encode(color=colour)
    return finish(bars + labels, title, "Shorter is better", 320)


def autocorrelations(rows: pd.DataFrame, title: str) -> Chart:
    """The colour is the number that is printed, and a star marks one that is large for its standard error."""
    unusual = rows["acf"].abs() > 2 * rows["std_error"].where(rows["std_error"] > 0)
    printed = [f"{acf:z.2f}" + "*" * star for acf, star in zip(rows["acf"], unusual, strict=True)]
    base = alt.Chart(rows[["season", "lag", "acf"]].assign(printed=printed))
    base = base.encode(seasons(rows), alt.Y("lag:O", title="lag"))
    end = max(0.3, rows["acf"].abs().max())
    scale = alt.Scale(domain=[-end, 0, end], range=[drawing.SKY, "#FFFFFF", ORANGE], interpolate="rgb")
    colour = alt.Color("acf:Q", title="correlation", scale=scale)
    cells = base.mark_rect().encode(colour, tooltip=["season:N", "lag:O", "printed:N"])
    if rows["season"].nunique() > 12:
        return finish(cells, title)
    cells += base.mark_text(color=INK).encode(text="printed:N")
    return finish(cells, title, "* marks more than two robust standard errors from zero")


def spread(variances: pd.DataFrame, title: str, unit: str) -> Chart:
    rows = variances[["season", "season_number"]].assign(sd=np.sqrt(variances["value"]))
    bars = alt.Chart(rows).mark_bar(color=BLUE, width={"band": 0.6})
    return finish(
        bars.encode(seasons(rows), alt.Y("sd:Q", title=drawing.caption(unit)), tooltip=tips(["season"], ["sd"])), title
    )


def leads(rows: pd.DataFrame, names: list[str], title: str) -> Chart:
    """A row for each series that may lead, and a column for each that may follow."""
    scale, is_small = alt.Scale(domain=names), len(names) <= 8
    base = alt.Chart(rows[["leader", "follower", "evidence", "p", "adjusted"]]).encode(
        alt.X("follower:N", title="follower", scale=scale).axis(orient="top", labelAngle=0 if is_small else -45),
        alt.Y("leader:N", title="leader", scale=scale),
        tooltip=["leader:N", "follower:N", "p:N", "adjusted:N"],
    )
    cells = base.mark_rect(stroke="white").encode(colours("evidence", _EVIDENCE))
    if is_small:
        ink = alt.when(alt.datum.evidence == FIRM).then(alt.value("white")).otherwise(alt.value(INK))
        cells += base.mark_text(fontSize=13).encode(text="adjusted:N", color=ink)
    subtitle = "Each cell has its adjusted p-value" if is_small else ""
    return finish(cells, title, subtitle, 150 + len(names) * (50 if is_small else 14))


def ranking(rows: pd.DataFrame, title: str, unit: str) -> Chart:
    """Every station in the order of `rows`, with its interval and the median of all."""
    is_named = len(rows) <= _MOST_NAMES
    axis = alt.Axis(labelAngle=-45, labels=is_named, ticks=is_named, labelLimit=130)
    caption = None if is_named else f"{len(rows):,} stations, from highest to lowest"
    x = alt.X("station:N", title=caption, scale=alt.Scale(domain=list(rows["station"])), axis=axis)
    base = alt.Chart(rows[["station", *_ENDS]]).encode(x, tooltip=tips(["station"], _ENDS))
    bars = base.mark_rule(color=BLUE, opacity=0.45 if is_named else 0.22, strokeWidth=2)
    points = base.mark_circle(color=BLUE, opacity=1, size=55 if is_named else 10).encode(values("estimate", unit))
    median = alt.Chart(pd.DataFrame({"median": [rows["estimate"].median()]})).mark_rule(color=INK, strokeDash=[4, 4])
    layers = bars.encode(values("lower", unit), y2="upper:Q") + points + median.encode(y="median:Q")
    return finish(layers, title, "The dashed line is the median station", 380)


def durations(stages: pd.DataFrame) -> Chart:
    totals = stages.groupby("stage", as_index=False)[["seconds"]].sum().sort_values("seconds", ascending=False)
    bars = (
        alt.Chart(totals)
        .mark_bar(color=BLUE)
        .encode(alt.X("seconds:Q", title="seconds", axis={"tickCount": 5}), named("stage", totals))
    )
    return finish(bars, "Time by stage", height=340)
