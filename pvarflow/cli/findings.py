"""The text of `show`: what was found, and then the tables behind it."""

from collections.abc import Callable, Hashable
from difflib import get_close_matches
from functools import partial
from textwrap import shorten

from pvarflow._errors import UsageError, UserError
from pvarflow.cli.display import cell, say, table
from pvarflow.store.connection import Row
from pvarflow.store.published import Published
from pvarflow.wording import (
    MARK,
    SCALES,
    description,
    findings,
    is_check,
    is_unreliable,
    listing,
    marked_p_value,
    p_value,
    survives,
    track_record,
)

_MOST_COEFFICIENTS, _WIDE, _LONGEST_TITLE = 120, 6, 240
_VIEWS = (
    "fits",
    "coefficients",
    "tests",
    "effects",
    "forecasts",
    "forecast_quantiles",
    "exceedances",
    "backtest_scores",
)


def print_study(published: Published, study: str | None, *, tables: bool) -> None:
    everything = published.studies()
    known = list(dict.fromkeys(row["study"] for row in everything))
    if study is None and len(known) != 1:
        raise UsageError(f"Name a study: {', '.join(known[:12]) or 'the configuration has none'}.")
    study = known[0] if study is None else study
    configured = [row for row in everything if row["study"] == study]
    if not configured:
        members = [name for name in known if name.startswith(f"{study}:")]
        nearest = ", ".join(members[:12] or get_close_matches(study, known, n=1) or known[:12])
        raise UsageError(f"The last run had no study {study!r}. Try {nearest or 'pvarflow run'}.")
    stopped = [
        f"{f['stage']} {f['subject']} in run {f['run_id']}: {f['error']}" for f in published.last_failures(study)
    ]
    coverage, settings = published.coverage(study), configured[0]
    if not coverage["dates"]:
        raise UserError("\n".join([f"{study} has no results yet.", *stopped]))
    say(f"{study}: {listing(settings['series'])}", "bold")
    views = {view: published.latest(view, study) for view in _VIEWS}
    models = [
        {view: [row for row in rows if row["model"] == wanted["model"]] for view, rows in views.items()}
        for wanted in configured
    ]
    models = [model for model in models if model["fits"]]
    notes = published.model_notes(study)
    for model in models:
        fit = model["fits"][0]
        say(f"  {fit['model']}: {shorten(fit['description'], _LONGEST_TITLE, placeholder=' …')}", "bold")
        sentences = list(findings(fit, model["coefficients"], model["tests"], model["effects"]))
        sentences += track_record(model["backtest_scores"])
        own = [row["message"] for row in notes if row["model"] == fit["model"]]
        for sentence in [*sentences, *(note for note in own if note not in " ".join(sentences))]:
            say(f"    {sentence}")
    say(
        f"  Data: {coverage['dates']:,} dates from {cell(coverage['first'])} to {cell(coverage['last'])}, "
        f"{settings['calendar']}, transform {settings['transform']}; incomplete cycles dropped: "
        f"{coverage['dropped']:,}."
    )
    for sentence in [
        *published.cleaning_notes(study),
        *description(published.latest("series_tests", study), views["fits"]),
    ]:
        say(f"  {sentence}")
    for line in stopped:
        say(f"  {'Results may be from an earlier run' if models else 'There is no fit'}, because of {line}", "red")
    for alert in published.open_alerts(study):
        if alert["severity"] == "serious" and alert["kind"] != "failed":
            say(f"  Serious alert: {alert['message']}", "red")
    if any(row["study"] == study and row.get("overdue") for row in published.study_health()):
        say("  These results are older than the schedule allows. `pvarflow status` says more.", "red")
    if not tables:
        return
    for model in models:
        name = f"{study}/{model['fits'][0]['model']}"
        if len({row["equation"] for row in model["coefficients"]} - {None}) > _WIDE:
            say(f"  The tables of {name} are in latest_coefficients, latest_tests and latest_forecasts.", "dim")
            continue
        for title, printer in (
            ("coefficients", _coefficients),
            ("tests", _tests),
            ("forecasts", partial(_forecasts, model)),
        ):
            if model[title]:
                say(f"\n{name}, as of {model[title][0]['as_of']}: {title}", "bold")
                printer(model[title])


def _pivot(rows: list[Row], key: Callable[[Row], Hashable], column: str) -> tuple[list[str], list[dict[str, Row]]]:
    groups: dict[Hashable, dict[str, Row]] = {}
    for row in rows:
        groups.setdefault(key(row), {})[row[column]] = row
    return list(dict.fromkeys(row[column] for row in rows)), list(groups.values())


def _fixed(value: float | None) -> str:
    if value is None:
        return ""
    if 100 <= abs(value) < 1e9:
        return f"{value:.2f}"
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 100 else f"{value:.2e}"


def _coefficients(rows: list[Row]) -> None:
    covs, groups = _pivot(rows, lambda row: row["name"], "cov")
    errors, lines = [cov for cov in covs if cov != "sign-flip"], []
    for group in groups[-_MOST_COEFFICIENTS:]:  # structural parameters, which sum up a long table, are at its end
        first, flips = next(iter(group.values())), group.get("sign-flip")
        line = [first["name"], _fixed(first["estimate"]), *(_fixed(group[cov]["std_error"]) for cov in errors)]
        if flips:
            mark = "!" if is_unreliable(flips) else "*" if survives(flips) else " "
            line += [_fixed(flips["lower"]), _fixed(flips["upper"]), p_value(flips["pvalue_holm"]) + mark]
        lines.append(line)
    header = ["name", "estimate", *(f"{cov} s.e." for cov in errors)]
    header += ["lower", "upper", "adjusted p"] * ("sign-flip" in covs)
    table(header, lines, right=range(1, len(header)))
    rest = f" These are the last {len(lines)} of {len(groups)}; see latest_coefficients." * (len(groups) > len(lines))
    legend = "The intervals invert the sign-flip test. * marks an adjusted p < 0.05, and ! one that is unreliable."
    say(f"{legend * ('sign-flip' in covs)}{rest}", "dim")


def _tests(rows: list[Row]) -> None:
    overall = [row for row in rows if row["season"] in (None, "all")]
    for title, checks in (("hypothesis", False), ("residual check", True)):
        chosen = [row for row in overall if is_check(row) == checks]
        methods, groups = _pivot(chosen, lambda row: (row["test"], row["season"]), "method")
        lines = [
            (next(iter(group.values()))["test"], *(marked_p_value(group[m]) if m in group else "" for m in methods))
            for group in groups
        ]
        if lines:
            table((title, *(f"{method} p" for method in methods)), lines, right=range(1, 1 + len(methods)))
            say()
    for note in dict.fromkeys(f"{row['test']}: {row['note']}" for row in overall if row["pvalue"] is None):
        say(note, "dim")
    if any(map(is_unreliable, overall)):
        say(MARK, "dim")
    say(
        "Trust sign-flip. Each p-value here is for one test alone; latest_tests has them adjusted, and by season.",
        "dim",
    )


def _forecasts(model: dict[str, list[Row]], rows: list[Row]) -> None:
    """In the source's unit. Returns and differences are shown as they are too."""
    first, ends = rows[0], ("mean", "lower", "upper")
    has_unit = first.get("original_mean") is not None
    is_change = first["scale"] in ("diff", "log-return")
    columns = {end: end if is_change or not has_unit else f"original_{end}" for end in ends}
    columns |= {
        title: f"original_{end}"
        for title, end in zip(("level", "from", "to"), ends, strict=True)
        if has_unit and is_change
    }
    lines = {(row["series"], row["date"]): [_fixed(row[column]) for column in columns.values()] for row in rows}
    more: dict[str, dict[Hashable, str]] = {}
    for row in model["forecast_quantiles"]:
        value = _fixed(row["value" if is_change else "original_value"])
        more.setdefault(f"{100 * row['probability']:g}% quantile", {})[row["series"], row["date"]] = value
    for row in model["exceedances"]:
        more.setdefault(f"above {row['name']}", {})[row["series"], row["date"]] = f"{row['probability']:.1%}"
    header = ("series", "date", *columns, *more)
    cells = [(*key, *line, *(column.get(key, "") for column in more.values())) for key, line in sorted(lines.items())]
    table(header, cells, right=range(2, len(header)))
    units = " and ".join(dict.fromkeys(row.get("unit") or "the source's unit" for row in rows))
    scale = f"values in {units}" if has_unit else SCALES[first["scale"]]
    if has_unit and is_change:
        scale = f"{SCALES[first['scale']]}, and then for the level in {units}"
    say(f"{first['level']:.0%} {first.get('intervals') or 'gaussian'} intervals, for {scale}.", "dim")
    if assumed := [row for row in rows if row["note"]]:
        say(f"From {cell(assumed[0]['date'])}: {assumed[0]['note']}", "dim")
