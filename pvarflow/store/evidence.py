"""The measurements that the monitor judges. No value dated after the run's as-of date enters a statistic."""

import datetime as dt
from typing import NamedTuple

from pvarflow.store.connection import Row
from pvarflow.store.database import Database
from pvarflow.store.views import NOW

# Each output of run $1, with that of the run before it that had the same subject, if that is still whole.
_PAIRS = """
    WITH pairs AS (
        SELECT now.series, now.study, now.model, now.output_id, before.output_id AS before_id,
               now.settings = before.settings AS same_settings
        FROM (FROM internal.results WHERE run_id = $1 AND stage = '{stage}' AND {kept}) now
        LEFT JOIN (
            FROM internal.results SEMI JOIN (FROM internal.outputs WHERE NOT pruned) USING (output_id)
            WHERE run_id <> $1 AND stage = '{stage}' AND {kept}
            QUALIFY row_number() OVER (PARTITION BY series, study, model ORDER BY counts_as_of DESC, run_id DESC) = 1
        ) before
        ON (now.series, now.study, now.model) IS NOT DISTINCT FROM (before.series, before.study, before.model))"""
_SUCCEEDED = "status <> 'failed'"

_STAGES = """
    SELECT series, study, model, subject, first(stage ORDER BY rowid) FILTER (status = 'failed') AS stage,
           first(error ORDER BY rowid) FILTER (status = 'failed') AS error
    FROM internal.stage_runs WHERE run_id = $1 AND stage NOT IN ('monitor', 'publish')
    GROUP BY ALL HAVING bool_or(status <> 'skipped') ORDER BY ALL"""

# `repeats` is the length of the last run of equal values, and `repeat_share` how often values repeated before it.
_SERIES = f"""{_PAIRS.format(stage="validate", kept="true")},
    recent AS (
        SELECT series, unnest(max_by(struct_pack(date, value), date, 500), recursive := true) FROM internal.observations
        WHERE date::DATE <= $2 AND series IN (SELECT series FROM internal.stage_runs WHERE run_id = $1)
        GROUP BY series),
    steps AS (
        SELECT *, value - lag(value) OVER w AS step, epoch(date - lag(date) OVER w) / 86400 AS days,
               row_number() OVER (PARTITION BY series ORDER BY date DESC) AS age
        FROM recent WINDOW w AS (PARTITION BY series ORDER BY date)),
    measured AS (
        SELECT series, max(date) AS newest, arg_max(value, date) AS value, median(days) AS spacing,
               coalesce(sqrt(avg(step * step)), 0) AS step, coalesce(min(age) FILTER (step <> 0), count(*)) AS repeats,
               count(*) FILTER (step = 0) AS equal, count(*) AS n
        FROM steps GROUP BY series),
    refused AS (SELECT output_id, count(*) AS n FROM internal.rejected_rows GROUP BY output_id),
    revised AS (
        SELECT series, count(new_value) AS revised, count(*) - count(new_value) AS withdrawn,
               arg_max(struct_pack(date, old := old_value, new := new_value), abs(new_value - old_value)) AS largest
        FROM internal.revisions WHERE coalesce(judged_by, $1) = $1 AND date::DATE <= $2 GROUP BY series)
    SELECT m.* EXCLUDE (equal, n), (equal - repeats + 1) / greatest(m.n - repeats, 1) AS repeat_share,
           m.series IN (SELECT unnest($3::TEXT[])) AS current,
           if(p.output_id IS NULL, NULL, coalesce(a.n, 0)) AS rejected,
           if(p.before_id IS NULL, NULL, coalesce(b.n, 0)) AS rejected_before,
           revised, coalesce(withdrawn, 0) AS withdrawn, largest
    FROM measured m LEFT JOIN pairs p USING (series) LEFT JOIN revised USING (series)
    LEFT JOIN refused a ON a.output_id = p.output_id LEFT JOIN refused b ON b.output_id = p.before_id ORDER BY series"""

# `streak` counts the dropped cycles after the last one that was kept.
_STUDIES = f"""{_PAIRS.format(stage="clean", kept=_SUCCEEDED)},
    kept AS (
        SELECT output_id, count(DISTINCT date) / count(DISTINCT season) AS cycles, max(date) AS last
        FROM internal.whole_panel
        WHERE output_id IN (SELECT unnest([output_id, before_id]) FROM pairs) GROUP BY output_id),
    counted AS (
        SELECT output_id, any_value(cycles) + count(cycle_start) AS cycles, count(cycle_start) AS dropped,
               count(*) FILTER (cycle_start > last) AS streak
        FROM kept LEFT JOIN internal.dropped_cycles USING (output_id) GROUP BY output_id)
    SELECT study, a.cycles, a.dropped, a.streak, b.cycles AS cycles_before, b.dropped AS dropped_before
    FROM pairs p JOIN counted a USING (output_id) LEFT JOIN counted b ON b.output_id = before_id AND same_settings
    ORDER BY study"""

# `correlation` is the largest residual correlation at any lag: its root mean square over the seasons, less its noise.
_MODELS = f"""{_PAIRS.format(stage="fit", kept=_SUCCEEDED)},
    robust AS (
        SELECT output_id, name, any_value(estimate) AS estimate, max(std_error) AS error FROM internal.coefficients
        WHERE cov <> 'iid' AND std_error > 0 AND NOT starts_with(name, 'sigma')
          AND output_id IN (SELECT unnest([output_id, before_id]) FROM pairs) GROUP BY ALL),
    changes AS (
        SELECT p.output_id, a.name, b.estimate AS old, a.estimate AS new,
               abs(new - old) / greatest(a.error, b.error) AS z
        FROM pairs p JOIN robust a USING (output_id) JOIN robust b ON b.output_id = before_id AND a.name = b.name
        WHERE same_settings),
    jumps AS (
        SELECT output_id, count(*) AS compared, max(struct_pack(z, name, old, new)) AS jump FROM changes GROUP BY ALL),
    checks AS (
        SELECT study, model, max(pvalue) FILTER (test = 'portmanteau' AND method = 'sign-flip') AS portmanteau,
               max(note) FILTER (test = 'portmanteau' AND method = 'sign-flip') AS portmanteau_note,
               max(pvalue) FILTER (test = 'stability') AS stability,
               max(note) FILTER (test = 'stability') AS stability_note
        FROM internal.results JOIN internal.tests USING (output_id)
        WHERE run_id = $1 AND stage = 'diagnose' AND season = 'all' GROUP BY ALL),
    by_lag AS (
        SELECT r.study, r.model, a.lag, sqrt(greatest(avg(acf ** 2 - std_error ** 2), 0)) AS size
        FROM internal.results r JOIN internal.residual_acf a USING (output_id)
        WHERE run_id = $1 AND noise = 'weak' GROUP BY r.study, r.model, a.lag, a.series, a.lagged),
    correlated AS (SELECT study, model, max(size) AS correlation, arg_max(lag, size) AS lag FROM by_lag GROUP BY ALL)
    SELECT study, model, converged, stationary, spectral_radius, identified, numbers ->> 'doubt' AS doubt,
           compared, jump, portmanteau, portmanteau_note, correlation, lag, stability, stability_note
    FROM pairs JOIN internal.fits USING (output_id) JOIN internal.fit_numbers USING (output_id)
    LEFT JOIN jumps USING (output_id) LEFT JOIN checks USING (study, model)
    LEFT JOIN correlated USING (study, model)
    ORDER BY study, model"""

# The rows that each model fitted, and the most that it did in the last run or week with the same dates to choose from.
_SAMPLES = """
    WITH samples AS (
        SELECT study, model, run_id, counts_as_of, nobs,
               json_extract(specification, ['$.study.start', '$.study.calendar'])::TEXT AS dates
        FROM internal.results JOIN internal.fits USING (output_id)),
    compared AS (
        SELECT study, model, now.nobs, before.nobs AS nobs_before
        FROM (FROM samples WHERE run_id = $1) now JOIN samples before USING (study, model)
        WHERE before.run_id <> $1 AND coalesce(now.dates = before.dates, true)
        QUALIFY before.counts_as_of >= least($2::DATE - 7, max(before.counts_as_of) OVER (PARTITION BY study, model)))
    SELECT study, model, now.nobs, max(nobs_before) AS nobs_before
    FROM (FROM samples WHERE run_id = $1) now LEFT JOIN compared USING (study, model) GROUP BY ALL ORDER BY ALL"""

# Three days allow for another time zone, and for day-ahead prices over a weekend.
_FUTURE = f"""
    SELECT series, min(date) AS date FROM internal.observations WHERE date > {NOW} + INTERVAL 3 DAY
    GROUP BY ALL ORDER BY ALL"""

_COVERAGE = """
    SELECT study, model, series, level, count(*) AS count, count(*) FILTER (NOT covered) AS misses,
           count(*) OVER (PARTITION BY study, model) AS compared
    FROM (FROM (FROM main.forecast_errors WHERE horizon = 1 AND current AND date::DATE <= $2)
          SEMI JOIN (FROM internal.results WHERE run_id = $1 AND stage = 'forecast') USING (study, model)
          QUALIFY row_number() OVER (PARTITION BY study, model, series ORDER BY date DESC) <= $3
              AND level = arg_max(level, run_id) OVER (PARTITION BY study, model))
    GROUP BY study, model, series, level ORDER BY study, model, series"""

# The likeliest exceedance that is still to come, for each model that has forecast.
_EXCEEDANCES = """
    SELECT study, model, arg_max(struct_pack(e.series, date, name, threshold, probability), probability) AS likeliest
    FROM internal.results LEFT JOIN (FROM internal.exceedances WHERE date::DATE >= $2) e USING (output_id)
    WHERE run_id = $1 AND stage = 'forecast' GROUP BY ALL ORDER BY study, model"""


class Evidence(NamedTuple):
    stages: list[Row]
    series: list[Row]
    studies: list[Row]
    models: list[Row]
    coverage: list[Row]
    open: list[Row]
    jumps: list[Row]
    samples: list[Row]
    future: list[Row]
    exceedances: list[Row]


NO_EVIDENCE = Evidence([], [], [], [], [], [], [], [], [], [])


def of_sources(database: Database, run_id: int) -> Evidence:
    """All that a run for a past date says of the present: which sources have just failed."""
    return NO_EVIDENCE._replace(stages=[r for r in database.records(_STAGES, run_id) if r["series"] and r["stage"]])


def gather(database: Database, run_id: int, as_of: dt.date, current: list[str], window: int) -> Evidence:
    """`current` are the series of which new and changing values are expected."""
    whole_run = {"subject": "run", "stage": None, "error": None}  # it has come this far, so a crash is over
    return Evidence(
        [whole_run, *database.records(_STAGES, run_id)],
        database.records(_SERIES, run_id, as_of, current),
        database.records(_STUDIES, run_id),
        database.records(_MODELS, run_id),
        database.records(_COVERAGE, run_id, as_of, window),
        database.records("SELECT kind, series, study, model FROM main.open_alerts ORDER BY alert_id"),
        database.records("FROM internal.jumps ORDER BY series, last"),
        database.records(_SAMPLES, run_id, as_of),
        database.records(_FUTURE),
        database.records(_EXCEEDANCES, run_id, as_of),
    )
