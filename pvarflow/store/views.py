"""The published views, which are a public contract: columns may be added, never renamed or removed.

The reader binds a view, so its SQL must also be that of DuckDB 1.4.
"""

from typing import NamedTuple

from pvarflow.schemas.tables import TABLES


class View(NamedTuple):
    comment: str
    query: str


def _output(table: str, subject: str, source: str = "internal.results") -> str:
    """A stage's table, under every run that produced or reused it."""
    return f"""
        SELECT s.run_id, s.as_of, {subject}, t.* EXCLUDE (output_id)
        FROM {source} s JOIN internal.{"whole_" * bool(TABLES[table].parts)}{table} t USING (output_id)"""


NOW = "make_timestamp(epoch_us(now()))"  # UTC, whatever the session's time zone
_SUBJECTS = {"study": "s.study", "model": "s.study, s.model"}
_LATEST = "internal.latest_results"

INTERNAL = {
    **{
        f"whole_{name}": f"""
            SELECT p.output_id, t.* EXCLUDE (output_id)
            FROM internal.parts p JOIN internal.{name} t ON t.output_id = p.part WHERE p.name = '{name}'"""
        for name, table in TABLES.items()
        if table.parts
    },
    "results": """
        SELECT s.run_id, r.as_of, r.kind, s.stage, s.subject, s.series, s.study, s.model, s.status, s.output_id,
               s.settings, s.specification, r.counts_as_of
        FROM internal.stage_runs s JOIN internal.runs r USING (run_id)
        WHERE s.output_id IS NOT NULL""",
    # A model's result counts as whole when none of its stages failed and the last was reached. A partial one
    # stands in only while there has never been a whole one.
    "latest_models": """
        SELECT study, model, run_id,
               bool_and(s.status IN ('done', 'reused')) AND bool_or(completes) AS whole
        FROM internal.stage_runs s JOIN internal.runs USING (run_id)
        SEMI JOIN internal.configured USING (study, model)
        GROUP BY study, model, run_id, counts_as_of, kind HAVING bool_or(s.status IN ('done', 'reused'))
        QUALIFY row_number() OVER (
            PARTITION BY study, model ORDER BY whole DESC, counts_as_of DESC, kind = 'refit' DESC, run_id DESC) = 1""",
    # A study's panel is the one that its newest models saw.
    "latest_studies": """
        SELECT s.study, s.run_id
        FROM internal.results s SEMI JOIN internal.configured USING (study)
        LEFT JOIN (SELECT DISTINCT study, run_id, true AS modelled FROM internal.latest_models) m USING (study, run_id)
        WHERE s.stage = 'clean' AND s.status IN ('done', 'reused')
        QUALIFY row_number() OVER (
            PARTITION BY s.study
            ORDER BY modelled NULLS LAST, s.counts_as_of DESC, s.kind = 'refit' DESC, s.run_id DESC) = 1""",
    # What has happened so far on each study's scale, whether or not its models succeeded.
    "latest_histories": """
        SELECT study, output_id FROM internal.results WHERE stage = 'clean' AND status IN ('done', 'reused')
        QUALIFY row_number() OVER (
            PARTITION BY study ORDER BY counts_as_of DESC, kind = 'refit' DESC, run_id DESC) = 1""",
    "latest_results": """
        SELECT s.* FROM internal.results s SEMI JOIN internal.latest_models USING (study, model, run_id)
        UNION ALL
        SELECT s.* FROM internal.results s SEMI JOIN internal.latest_studies USING (study, run_id)
        WHERE s.model IS NULL""",
    # Format 1 kept no specification. Its fits take that of the first later one with the same description.
    "specifications": """
        SELECT run_id, study, model, coalesce(
            specification,
            arg_min(specification, run_id) OVER (PARTITION BY study, model, description),
            description) AS specification
        FROM internal.results JOIN internal.fits USING (output_id)""",
}

_RESULTS = {
    name: (_SUBJECTS[table.view.per], table.view.comment) for name, table in TABLES.items() if table.view is not None
}

PUBLIC = {
    "runs": View(
        "One row for each refit.",
        "SELECT run_id, as_of, status, started_at, finished_at, kind, flow_run_id, version FROM internal.runs",
    ),
    "stage_runs": View(
        "What each stage did for each series, study or model in each run.",
        """SELECT run_id, stage, subject, status, seconds, error, series, study, model, details, specification
           FROM internal.stage_runs""",
    ),
    "studies": View("The studies and models in the configuration at the last run.", "FROM internal.configured"),
    "notes": View(
        "Warnings from stages that succeeded.", _output("notes", "s.stage, s.subject, s.series, s.study, s.model")
    ),
    "observations": View(
        "The current valid values of each series, as read.",
        "SELECT o.*, unit FROM internal.observations o LEFT JOIN internal.sources USING (series)",
    ),
    "units": View(
        "The unit of each study's series.",
        """SELECT DISTINCT study, c.series, unit
           FROM (SELECT study, unnest(series) AS series, unnest(sources) AS source FROM internal.configured) c
           LEFT JOIN internal.sources s ON s.series = source""",
    ),
    "revisions": View(
        "Stored values that a later run changed or withdrew.",
        "SELECT series, date, old_value, new_value, run_id FROM internal.revisions",
    ),
    "rejected_rows": View("Rows of the sources that validation refused.", _output("rejected_rows", "s.series")),
    **{name: View(comment, _output(name, subject)) for name, (subject, comment) in _RESULTS.items()},
    **{
        f"latest_{name}": View(
            f"The rows of {name} from the newest successful result of what is configured.",
            _output(name, subject, _LATEST),
        )
        for name, (subject, _) in _RESULTS.items()
    },
    "actuals": View(
        "Each study's series on its own scale so far, with the values of dropped cycles too.",
        """SELECT study, series, date, value, calendar, scale, original AS original_value
           FROM internal.latest_histories JOIN internal.whole_history USING (output_id)
           JOIN internal.scales USING (output_id)""",
    ),
    "forecast_errors": View(
        "Each forecast whose date has come, with what then happened. Of runs that repeat one, the last counts.",
        """SELECT f.run_id, f.as_of, study, model, series, date, horizon, scale, mean, lower, upper, level,
                  value AS actual, value - mean AS error, value BETWEEN lower AND upper AS covered,
                  value - seasonal_mean AS seasonal_mean_error, value - nonperiodic AS nonperiodic_error,
                  specification, coalesce(specification = latest_specification, false) AS current
           FROM main.forecasts f JOIN main.actuals USING (study, series, date, calendar, scale)
           JOIN internal.specifications USING (run_id, study, model)
           LEFT JOIN (SELECT study, model, specification AS latest_specification FROM internal.specifications
                      SEMI JOIN internal.latest_models USING (study, model, run_id)) USING (study, model)
           QUALIFY row_number() OVER (PARTITION BY study, model, series, date, horizon ORDER BY f.run_id DESC) = 1""",
    ),
    "forecast_scores": View(
        "Forecast accuracy by specification and horizon, beside that of the seasonal mean and of a non-periodic model.",
        """ SELECT study, model, series, scale, horizon, count(*) AS forecasts,
                   sqrt(avg(error ** 2)) AS rmse, avg(abs(error)) AS mae, avg(covered::INTEGER) AS coverage,
                   avg(level) AS level,
                   sqrt(avg(seasonal_mean_error ** 2)) AS seasonal_mean_rmse,
                   avg(abs(seasonal_mean_error)) AS seasonal_mean_mae,
                   sqrt(avg(nonperiodic_error ** 2)) AS nonperiodic_rmse,
                   avg(abs(nonperiodic_error)) AS nonperiodic_mae, specification, current
            FROM main.forecast_errors GROUP BY study, model, series, scale, horizon, specification, current""",
    ),
    "alerts": View(
        "Every alert, open or closed. One that persists stays one row.",
        """SELECT run_id, r.as_of, study, model, series, a.kind, severity, message, alert_id,
                  closed_run_id IS NULL AS open, last_run_id, closed_run_id, closing.as_of AS closed_as_of
           FROM internal.alerts a JOIN internal.runs r USING (run_id)
           LEFT JOIN (SELECT run_id AS closed_run_id, as_of FROM internal.runs) closing USING (closed_run_id)""",
    ),
    "open_alerts": View("The alerts that still hold.", "FROM main.alerts WHERE open"),
    # 54 hours is what the default settings allow, for a store that has been migrated and has not run since.
    "study_health": View(
        "One row for each configured study: its age now, and the open alerts on it, its series or the whole run.",
        f"""WITH studies AS (SELECT study, count(model) AS models, sources FROM main.studies GROUP BY study, sources),
           bearing AS (
               SELECT study, severity FROM main.open_alerts WHERE study NOT NULL
               UNION ALL
               SELECT s.study, severity FROM (SELECT study, unnest(sources) AS series FROM studies) s
               JOIN main.open_alerts a USING (series) WHERE a.study IS NULL
               UNION ALL
               SELECT s.study, severity FROM studies s, main.open_alerts a WHERE a.study IS NULL AND a.series IS NULL),
           dated AS (
               SELECT study, as_of, coalesce(overdue_at, counts_as_of + INTERVAL 54 HOUR) AS overdue_at
               FROM internal.latest_studies JOIN internal.runs USING (run_id))
           SELECT study,
                  CASE WHEN overdue_at < {NOW} OR worst = 'serious' THEN 'serious' WHEN as_of IS NULL THEN 'no results'
                       ELSE coalesce(worst, 'ok') END AS health,
                  coalesce(n, 0) AS open_alerts, models, as_of, newest_value,
                  coalesce(overdue_at < {NOW}, false) AS overdue, overdue_at
           FROM studies
           LEFT JOIN (SELECT study, min(severity) AS worst, count(*) AS n FROM bearing GROUP BY study) USING (study)
           LEFT JOIN dated USING (study)
           LEFT JOIN (SELECT study, max(date) AS newest_value FROM main.actuals GROUP BY study) USING (study)""",
    ),
}
