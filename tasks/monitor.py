"""monitor: did the refit work, is the data sound, and has a model changed or stopped fitting?"""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd
from scipy import special

from pvarflow.config.load import Config
from pvarflow.config.monitor import Thresholds
from pvarflow.schemas.tables import FINDINGS
from pvarflow.store import alerts, observations
from pvarflow.store.connection import Row
from pvarflow.store.evidence import Evidence, gather, of_sources
from pvarflow.store.runs import Subject
from pvarflow.tasks.job import Context, Job
from pvarflow.tasks.stage import Arguments, Output, Per, Stage
from pvarflow.wording import advice

_STATISTICAL_KINDS = 3
_CLEARS_ABOVE = 0.05  # above the p-value that opens an alert, so that one near its threshold does not flicker
_CLEARS_BELOW = 0.8  # likewise, as a share of the least correlation that opens one
_CHANCE_REPEAT = 1e-4
_JUMPS_NAMED = 3
_LEAST_STALE_DAYS, _STALE_SPACINGS = 5, 3  # a weekend with two holidays; a period, its successor and a delay


class Check(NamedTuple):
    """`message` is None if it passed. What could not be checked yields nothing, so that its alert stays as it is."""

    kind: str
    subject: Row
    message: str | None


def monitor(evidence: Evidence, thresholds: Thresholds, as_of: dt.date, models: int) -> Output:
    """Findings: the checks that failed, and with no message those that clear an open alert."""
    level = thresholds.false_alert_rate / (_STATISTICAL_KINDS * max(models, 1))
    checks = [
        *map(_stages, evidence.stages),
        *(check for row in evidence.series for check in _series(row, thresholds, as_of)),
        *_jumps(evidence),
        *_future(evidence),
        *(_shrunk(row, thresholds) for row in evidence.samples),
        *(_dropped(row, thresholds) for row in evidence.studies),
        *(check for row in evidence.models for check in _model(row, level)),
        *(check for row in evidence.models for check in _autocorrelated(row, thresholds, level)),
        *(check for row in evidence.coverage for check in _coverage(row, thresholds, level)),
        *(_exceedance(row, thresholds) for row in evidence.exceedances),
    ]
    already = {_identity(alert["kind"], alert) for alert in evidence.open}
    rows = [
        (*_identity(kind, subject), alerts.severity_of(kind), message)
        for kind, subject, message in checks
        if message or _identity(kind, subject) in already
    ]
    return {FINDINGS: pd.DataFrame(rows, columns=["kind", "series", "study", "model", "severity", "message"])}


def _identity(kind: str, subject: Row) -> tuple[str | None, ...]:
    return kind, subject.get("series"), subject.get("study"), subject.get("model")


def _stages(row: Row) -> Check:
    message = f"{row['stage']} {row['subject']} failed: {row['error']} Then `pvarflow resume` finishes the run."
    return Check("failed", row, message if row["stage"] else None)


def _series(row: Row, thresholds: Thresholds, as_of: dt.date) -> Iterator[Check]:
    name, age, repeats = row["series"], (as_of - row["newest"].date()).days, row["repeats"]
    allowed = thresholds.stale_days or max(_LEAST_STALE_DAYS, _STALE_SPACINGS * (row["spacing"] or 0))
    message = (
        f"{name} has no value after {row['newest']:%Y-%m-%d}, {age} days ago (the limit is {allowed:.0f}). "
        "Check its source; if the series has ended, give its studies an end."
    )
    yield Check("stale", row, message if row["current"] and age > allowed else None)

    # A coarse sensor or a policy rate repeats itself when healthy, so a run must also be unlikely for this series.
    stuck = repeats >= thresholds.stuck_values and row["repeat_share"] ** (repeats - 1) < _CHANCE_REPEAT
    message = f"The last {repeats} values of {name} are all {row['value']:g}. Check the sensor or the feed."
    yield Check("stuck", row, message if row["current"] and stuck else None)

    if row["rejected"] is not None:
        before = row["rejected_before"]
        message = f"Rejected rows of {name} rose from {before} to {row['rejected']}. See why in the view rejected_rows."
        jumped = before is not None and row["rejected"] - before >= thresholds.rejected_rows
        yield Check("rejected", row, message if jumped else None)
        yield Check("revision", row, _revision(row, thresholds))


def _jumps(evidence: Evidence) -> Iterator[Check]:
    by_series: dict[str, dict[dt.date, str]] = {}
    for jump in evidence.jumps:
        by_series.setdefault(jump["series"], {}).setdefault(jump["date"].date(), jump["finding"])
    for row in evidence.series:
        found, message = by_series.get(row["series"]), None
        if found:
            dates = sorted(found)[-_JUMPS_NAMED:]
            more = f" ({len(found)} such dates in all)" if len(found) > len(dates) else ""
            message = (
                f"{row['series']} {', and '.join(found[date] for date in dates)}{more}. Mend the source, or if this is "
                f"real, add accept = [{', '.join(map(str, dates))}] to the series."
            )
        yield Check("jump", row, message)


def _future(evidence: Evidence) -> Iterator[Check]:
    dates = {row["series"]: row["date"] for row in evidence.future}
    for row in evidence.series:
        date = dates.get(row["series"])
        message = (
            f"{row['series']} has a value dated {date:%Y-%m-%d}, which is yet to come. Mend its date." if date else None
        )
        yield Check("future", row, message)


def _shrunk(row: Row, thresholds: Thresholds) -> Check:
    before, now = row["nobs_before"] or 0, row["nobs"]
    message = (
        f"The sample of {row['study']}/{row['model']} has shrunk from {before:,} rows to {now:,}. If a run withdrew "
        "values by mistake, find it in the view revisions; `pvarflow run --restore RUN_ID` puts them back."
    )
    return Check("shrunk", row, message if now < (1 - thresholds.shrunk_share) * before else None)


def _revision(row: Row, thresholds: Thresholds) -> str | None:
    remedy = "See the view revisions, and check that the source meant it."
    if (largest := row["largest"]) and abs(largest["new"] - largest["old"]) > thresholds.revision_size * row["step"]:
        return (
            f"{row['series']} on {largest['date']:%Y-%m-%d} was revised from {largest['old']:g} to {largest['new']:g}, "
            f"where a usual step is {row['step']:.3g}. Values revised: {row['revised']}. {remedy}"
        )
    if row["withdrawn"] >= thresholds.rejected_rows:
        return f"{row['withdrawn']} values of {row['series']} were withdrawn. {remedy}"
    return None


def _dropped(row: Row, thresholds: Thresholds) -> Check:
    remedy = 'See the view dropped_cycles; incomplete = "keep" models around gaps.'
    if row["streak"] > thresholds.dropped_cycles:  # one of them is the cycle in progress
        return Check("dropped", row, f"The last {row['streak']} cycles of {row['study']} were all dropped. {remedy}")
    if (before := row["dropped_before"]) is not None:
        # Holidays remove their usual share of the cycles that are new, which after a long pause is several.
        usual = before / row["cycles_before"] * max(row["cycles"] - row["cycles_before"] - 1, 0)
        if row["dropped"] - before - usual - 3 * usual**0.5 >= thresholds.dropped_cycles:
            message = f"Dropped cycles of {row['study']} rose from {before} to {row['dropped']}. {remedy}"
            return Check("dropped", row, message)
    return Check("dropped", row, None)


def _model(row: Row, level: float) -> Iterator[Check]:
    name = f"{row['study']}/{row['model']}"
    radius = f": its spectral radius is {row['spectral_radius']:.4g}, not below 1" if row["spectral_radius"] else ""
    trending = f"The fit of {name} is not stationary{radius}. If its series trend, use a transform."
    doubt = row["doubt"] or "Lower its orders."
    for kind, column, message in (
        ("unconverged", "converged", f"The fit of {name} did not converge. Lower its orders, or check its data."),
        ("nonstationary", "stationary", trending),
        ("unidentified", "identified", f"The coefficients of {name} are not identified. {doubt}"),
    ):
        yield Check(kind, row, message if row[column] is False else None)

    pvalue, what = row["stability"], row["stability_note"]
    if jump := row["jump"]:  # as after a revision, or many new values at once
        chance = min(1.0, 2 * special.ndtr(-jump["z"]) * row["compared"])
        if pvalue is None or chance < pvalue:
            pvalue = chance
            what = (
                f"{jump['name']} went from {jump['old']:.3g} to {jump['new']:.3g} since the last run, "
                f"{jump['z']:.1f} robust standard errors"
            )
    remedy = "Check the data; if the change is real, move the study's start past it."
    yield from _tested("moved", row, pvalue and min(1.0, 2 * pvalue), level, f"In {name}, {what}", remedy)


def _autocorrelated(row: Row, thresholds: Thresholds, level: float) -> Iterator[Check]:
    """In a long sample every model fails the test, so the correlation must also be large enough to matter."""
    size, least = row["correlation"], thresholds.least_autocorrelation
    if size is None:
        return
    if size < _CLEARS_BELOW * least:
        yield Check("autocorrelated", row, None)
        return
    message = f"The residuals of {row['study']}/{row['model']} are autocorrelated, by {size:.2f} at lag {row['lag']}"
    opens_below = level if size >= least else 0
    yield from _tested("autocorrelated", row, row["portmanteau"], opens_below, message, advice(row["portmanteau_note"]))


def _coverage(row: Row, thresholds: Thresholds, level: float) -> Iterator[Check]:
    # Misses come in clusters when volatility does, so the test is against a multiple of their nominal rate.
    tolerated, misses, count = min(1.0, thresholds.coverage_slack * (1 - row["level"])), row["misses"], row["count"]
    pvalue = min(1.0, special.bdtrc(misses - 1, count, tolerated) * row["compared"])
    message = (
        f"The {row['level']:.0%} intervals of {row['study']}/{row['model']} missed {misses} of the last {count} "
        f"values of {row['series']}"
    )
    yield from _tested("coverage", row, pvalue, level, message, 'Do not rely on them. Try intervals = "adaptive".')


def _exceedance(row: Row, thresholds: Thresholds) -> Check:
    worst = row["likeliest"]
    if not worst or worst["probability"] < thresholds.exceedance_chance:
        return Check("exceedance", row, None)
    message = (
        f"{row['study']}/{row['model']} gives {worst['series']} a {worst['probability']:.0%} chance of exceeding "
        f"{worst['name']} ({worst['threshold']:g}) on {worst['date']:%Y-%m-%d}. See the view latest_exceedances."
    )
    return Check("exceedance", row, message)


def _tested(kind: str, row: Row, pvalue: float | None, level: float, finding: str, remedy: str) -> Iterator[Check]:
    if pvalue is not None and pvalue < level:
        yield Check(kind, row, f"{finding} (p = {pvalue:.1g}). {remedy}")
    elif pvalue is not None and pvalue > _CLEARS_ABOVE:
        yield Check(kind, row, None)


def _is_unsettled(jump: Row, config: Config, as_of: dt.date) -> bool:
    """Whether it is in some sample, and the user has not confirmed it."""
    name, first, last = jump["series"], jump["first"].date(), jump["last"].date()
    if name not in config.series or jump["date"].date() in config.series[name].accept or last > as_of:
        return False
    studies = config.studies_of(name)
    return not studies or any((study.start or first) <= first and last <= (study.end or last) for study in studies)


def _receives(job: Job) -> Arguments:
    run, thresholds = job.run, job.run.config.monitor
    if alerts.are_current(run.database, run.as_of):
        current, ahead = run.whole.current_series(run.as_of), run.whole.known_ahead()
        found = gather(run.database, run.run_id, run.as_of, current, thresholds.coverage_window)
        found = found._replace(
            jumps=[jump for jump in found.jumps if _is_unsettled(jump, run.whole, run.as_of)],
            future=[row for row in found.future if row["series"] in current and row["series"] not in ahead],
        )
    else:
        found = of_sources(run.database, run.run_id)
    models = sum(len(study.models) for study in run.whole.studies.values())
    return {"evidence": found, "thresholds": thresholds, "as_of": run.as_of, "models": models}


def _summary(output: Output) -> str:
    failed = int(output[FINDINGS]["message"].count())
    return f"checks that failed: {failed}; alerts that clear: {len(output[FINDINGS]) - failed}"


def _takes_in(run: Context, output_ids: dict[Subject, int]) -> dict[Subject, str]:
    alerts.take_in(run.database, output_ids[Subject()], run.run_id)
    if alerts.are_current(run.database, run.as_of):
        observations.mark_judged(run.database, run.run_id, run.as_of)
    return {}


MONITOR = Stage(function=monitor, per=Per.RUN, receives=_receives, summary=_summary, takes_in=_takes_in)
