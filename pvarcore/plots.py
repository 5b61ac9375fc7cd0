"""Plots for notebooks. Each function returns its matplotlib figure. They need the extra `plots`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pvarcore._data.sample import Data
from pvarcore._describe import moments
from pvarcore._errors import SpecificationError
from pvarcore._forecast.history import history_like, rows_until
from pvarcore._inference.diagnostics import DiagnosedResult
from pvarcore._inference.longrun import Cov
from pvarcore._process.result import PeriodicResult

try:
    from matplotlib import colormaps, dates, pyplot
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise ImportError('Plots need matplotlib. Install it with: pip install "matplotlib>=3.9"') from error

__all__ = ["coefficients", "diagnostics", "forecast", "impulse_responses", "periodic_acf", "seasonal_profile"]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
_BLUE, _ORANGE, _GREY = *_COLOURS[:2], "#777777"
_MOST_SEASONS_APART = 31  # beyond this, seasons are drawn as a curve


def seasonal_profile(y: Data, period: int, level: float = 0.95, *, first_season: int = 1) -> Figure:
    """Each series' mean and standard deviation by season, with intervals.

    `y`, `period`, `level` and `first_season` are as in `pvarcore.periodic_moments`.
    """
    table = moments.periodic_moments(y, period, level, first_season=first_season)
    figure, axes = _grid(2 * table["series"].nunique(), 2, f"Seasonal profile, with {level:.0%} intervals")
    for name, part in table.groupby("series", sort=False):
        for column, title, power in (("mean", "mean", 1), ("variance", "standard deviation", 0.5)):
            values = part[[column, f"{column}_lower", f"{column}_upper"]].to_numpy().T ** power
            _intervals(axis := next(axes), np.arange(period), values, _BLUE, None)
            _season_axis(axis, part["season"].tolist())
            axis.set(title=str(name), ylabel=title)
    return figure


def periodic_acf(y: Data, period: int, lags: int = 10, level: float = 0.95, *, first_season: int = 1) -> Figure:
    """Each series' periodic ACF and PACF by season and lag. A dot marks a value outside its robust band.

    `y`, `period`, `lags`, `level` and `first_season` are as in `pvarcore.periodic_acf`.
    """
    acf = moments.periodic_acf(y, period, lags, level=level, first_season=first_season).query("series == lagged")
    pacf = moments.periodic_pacf(y, period, lags, level=level, first_season=first_season)
    title = f"Correlation with earlier values (• outside the robust {level:.0%} band)"
    figure, axes = _grid(2 * acf["series"].nunique(), 2, title)
    for name in acf["series"].unique():
        for table, column in ((acf, "acf"), (pacf, "pacf")):
            _heat_map(axis := next(axes), table[table["series"] == name], column)
            axis.set_title(f"{name}: {column.upper()}")
    return figure


def coefficients(fit: DiagnosedResult, cov: Cov | None = None, level: float = 0.95) -> Figure:
    """Each coefficient across the seasons or regimes (or else the lags), with iid and robust intervals side by side.

    The robust ones are those of the `fit`'s `table`, with this `cov` and `level`.
    """
    parts = fit._names.parts().loc[fit.params.index].dropna(subset="lag")
    if parts.empty:
        raise SpecificationError("The model has no lag coefficients to plot.")
    across = next(field for field in ("season", "regime", "lag") if field in parts)
    labels = list(fit._names.labels[across])
    titles = [_title(str(name), row, across) for name, row in parts.iterrows()]
    figure, axes = _grid(len(set(titles)), 2, f"Coefficients, with {level:.0%} intervals")
    tables = {"iid": fit.table("iid", level), "robust": fit.table(cov, level)}
    for title, part in parts.groupby(pd.Index(titles), sort=False):
        axis, places = next(axes), np.array([labels.index(label) for label in part[across]])
        for (name, table), colour, shift in zip(tables.items(), (_ORANGE, _BLUE), (-0.12, 0.12), strict=True):
            _intervals(
                axis, places + shift, table.loc[part.index, ["estimate", "lower", "upper"]].to_numpy().T, colour, name
            )
        axis.axhline(0, color=_GREY, linewidth=0.8)
        _season_axis(axis, labels)
        axis.set(title=str(title), xlabel=across, ylabel="estimate")
    figure.legend(*axis.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def diagnostics(fit: DiagnosedResult, lags: int = 6, level: float = 0.95) -> Figure:
    """For each series: its residuals, their autocorrelations by season, and their quantiles against the normal's.

    `lags` and `level` go to the `fit`'s `residual_acf`.
    """
    resid, acf, residuals = fit.resid, fit.residual_acf(lags, level=level).query("series == lagged"), fit._residuals
    figure, axes = _grid(3 * resid.shape[1], 3, f"Residuals (• outside the robust {level:.0%} band)")
    standard = residuals.values / np.sqrt(np.diagonal(residuals.sigma, axis1=1, axis2=2))[residuals.season]
    for name, values in zip(resid, standard.T, strict=True):
        (axis := next(axes)).plot(_times(resid.index), resid[name].to_numpy(), color=_BLUE, linewidth=0.5)
        _time_axis(axis, resid.index)
        axis.set(title=str(name), ylabel="residual")
        _heat_map(axis := next(axes), acf[acf["series"] == name], "acf")
        axis.set_title(f"{name}: autocorrelation")
        ordered = np.sort(values[~np.isnan(values)])
        (axis := next(axes)).plot(
            special.ndtri((np.arange(len(ordered)) + 0.5) / len(ordered)), ordered, ".", color=_BLUE
        )
        axis.axline((0, 0), slope=1, color=_GREY, linewidth=0.8)
        axis.set(title=f"{name}: tails", xlabel="normal quantile", ylabel="standardised residual")
    return figure


def forecast(fit: Any, steps: int = 10, *, shown: int = 40, **options: Any) -> Figure:
    """The last `shown` values and a fan of 50%, 80% and 95% intervals for `steps` seasons.

    `options` go to the `fit`'s `forecast`.
    """
    bands = {level: fit.forecast(steps, **options | {"level": level}) for level in (0.95, 0.8, 0.5)}
    table = bands[0.95]
    sample = history_like(fit._sample, options.get("history"), options.get("first_season", 1))
    past = sample.frame(sample.values)[sample.given.rows < rows_until(sample, options.get("origin"))]
    dated, past = table["date"].notna().all(), past.iloc[-shown:]
    figure, axes = _grid(table["series"].nunique(), 1, "Forecasts", width=8)
    for name, part in table.groupby("series", sort=False):
        axis, coming = next(axes), part["date" if dated else "horizon"].to_numpy()
        axis.plot(
            _times(past.index) if dated else np.arange(1 - len(past), 1),
            past[name].to_numpy(),
            color="black",
            label="observed",
        )
        for level, alpha in ((0.95, 0.15), (0.8, 0.25), (0.5, 0.4)):
            ends = bands[level][table["series"] == name]
            axis.fill_between(
                coming,
                ends["lower"],
                ends["upper"],
                color=_BLUE,
                alpha=alpha,
                linewidth=0,
                label=f"{level:.0%}",
            )
        axis.plot(coming, part["mean"].to_numpy(), ".-", color=_BLUE, label="forecast")
        _time_axis(axis, past.index if dated else pd.Index([]))
        axis.set(ylabel=str(name), xlabel="date" if dated else "steps ahead")
    figure.legend(*axis.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return figure


def impulse_responses(fit: PeriodicResult, steps: int = 10, *, orthogonal: bool = True) -> Figure:
    """Each series' response to each shock, with a line for the season in which the shock comes (at most twelve).

    `steps` and `orthogonal` go to the `fit`'s `irf`.
    """
    table, seasons = fit.irf(steps, orthogonal=orthogonal), fit.seasons[:: -(-len(fit.seasons) // 12)]
    colours = _COLOURS if len(seasons) <= len(_COLOURS) else colormaps["viridis"](np.linspace(0, 0.95, len(seasons)))
    series = table["shock"].nunique()
    figure, axes = _grid(
        series**2, series, f"Responses to a shock of one {'standard deviation' if orthogonal else 'unit'}"
    )
    for (response, shock), part in table.groupby(["response", "shock"], sort=False):
        axis = next(axes)
        for season, colour in zip(seasons, colours, strict=False):
            axis.plot(part.loc[part["season"] == season, "value"].to_numpy(), ".-", color=colour, label=season)
        axis.axhline(0, color=_GREY, linewidth=0.8)
        axis.xaxis.set_major_locator(MaxNLocator(integer=True))
        axis.set(title=f"{shock} → {response}", xlabel="steps after the shock", ylabel="response")
    figure.legend(*axis.get_legend_handles_labels(), loc="outside right center", title="shock in", frameon=False)
    return figure


def _grid(panels: int, columns: int, title: str, width: float = 4.6) -> tuple[Figure, Iterator[Axes]]:
    columns = min(columns, panels)
    rows = -(-panels // columns)
    figure = pyplot.figure(figsize=(max(6, width * columns), 0.7 + 2.7 * rows), layout="constrained")
    figure.suptitle(title)
    axes = [figure.add_subplot(rows, columns, panel + 1) for panel in range(panels)]
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
    return figure, iter(axes)


def _title(name: str, fields: pd.Series, across: str) -> str:
    effect = f"{fields['regressor']} → {fields['equation']}" if "regressor" in fields else name[:2].upper()
    return effect if across == "lag" else f"{effect}, lag {fields['lag']}"


def _intervals(axis: Axes, places: np.ndarray, values: np.ndarray, colour: str, label: str | None) -> None:
    middle, lower, upper = values
    if len(places) > _MOST_SEASONS_APART:
        axis.fill_between(places, lower, upper, color=colour, alpha=0.3, linewidth=0, label=label)
        axis.plot(places, middle, color=colour, linewidth=1)
    else:
        axis.errorbar(
            places,
            middle,
            [middle - lower, upper - middle],
            fmt="o",
            color=colour,
            capsize=3,
            markersize=4,
            label=label,
        )


def _ticks(labels: Sequence[str]) -> tuple[range, Sequence[str]]:
    every = 1 if len(labels) <= 12 else -(-len(labels) // 6)
    return range(0, len(labels), every), labels[::every]


def _season_axis(axis: Axes, labels: Sequence[str]) -> None:
    axis.set_xticks(*_ticks(labels))
    axis.set(xlabel="season", xlim=(-0.5, len(labels) - 0.5))


def _times(index: "pd.Index[Any]") -> np.ndarray:
    return (index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index).to_numpy()


def _time_axis(axis: Axes, index: "pd.Index[Any]") -> None:
    dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    axis.set_xlabel("date" if dated else "row")
    if dated:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        axis.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def _heat_map(axis: Axes, table: pd.DataFrame, column: str) -> None:
    seasons = table["season"].unique().tolist()
    values, bounds = (table[name].to_numpy().reshape(len(seasons), -1) for name in (column, "upper"))
    limit, extent = np.nanmax(np.abs(values)), (0.5, values.shape[1] + 0.5, len(seasons) - 0.5, -0.5)
    image = axis.imshow(
        values, "PuOr_r", aspect="auto", vmin=-limit, vmax=limit, extent=extent, interpolation="nearest"
    )
    if len(seasons) <= _MOST_SEASONS_APART:
        rows, lags = np.nonzero(np.abs(values) > bounds)
        axis.scatter(lags + 1, rows, s=22, color="black", edgecolors="white")
    axis.set_yticks(*_ticks(seasons))
    axis.xaxis.set_major_locator(MaxNLocator(integer=True))
    axis.set(xlabel="lag", ylabel="season")
    axis.figure.colorbar(image, ax=axis, label="correlation")
