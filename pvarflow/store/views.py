"""The published views, which are a public contract: columns may be added, never renamed or removed."""

from typing import NamedTuple


class View(NamedTuple):
    comment: str
    query: str


def _output(table: str, subject: str, source: str = "internal.results") -> str:
    """A stage's table, under every run that produced or reused it."""
    return f"""
        SELECT s.run_id, s.as_of, {subject}, t.* EXCLUDE (output_id)
        FROM {source} s JOIN internal.{table} t USING (output_id)"""


_STUDY, _MODEL = "s.study", "s.study, s.model"
_LATEST = "internal.latest_results"

INTERNAL = {
    "results": """
        SELECT s.run_id, r.as_of, r.kind, s.stage, s.subject, s.series, s.study, s.model, s.status, s.output_id
        FROM internal.stage_runs s JOIN internal.runs r USING (run_id)
        WHERE s.output_id IS NOT NULL""",
    # A model's result counts as whole when all four of its stages succeeded. A partial one stands in only while there
    # has never been a whole one.
    "latest_models": """
        SELECT study, model, run_id, as_of, kind, count(*) = 4 AS whole
        FROM internal.results
        WHERE model IS NOT NULL AND status IN ('done', 'reused')
        GROUP BY study, model, run_id, as_of, kind
        QUALIFY row_number() OVER (
            PARTITION BY study, model ORDER BY count(*) = 4 DESC, as_of DESC, kind = 'refit' DESC, run_id DESC) = 1""",
    # A study's panel is the one that its newest models saw.
    "latest_studies": """
        SELECT s.study, s.run_id
        FROM internal.results s
        LEFT JOIN (SELECT DISTINCT study, run_id, true AS modelled FROM internal.latest_models) m USING (study, run_id)
        WHERE s.stage = 'clean' AND s.status IN ('done', 'reused')
        QUALIFY row_number() OVER (
            PARTITION BY s.study ORDER BY modelled NULLS LAST, s.as_of DESC, s.kind = 'refit' DESC,
                s.run_id DESC) = 1""",
    # What has happened so far on each study's scale, whether or not its models succeeded.
    "latest_histories": """
        SELECT study, output_id FROM internal.results WHERE stage = 'clean' AND status IN ('done', 'reused')
        QUALIFY row_number() OVER (PARTITION BY study ORDER BY as_of DESC, kind = 'refit' DESC, run_id DESC) = 1""",
    "latest_results": """
        SELECT s.* FROM internal.results s SEMI JOIN internal.latest_models USING (study, model, run_id)
        UNION ALL
        SELECT s.* FROM internal.results s SEMI JOIN internal.latest_studies USING (study, run_id)
            WHERE s.model IS NULL""",
}

_RESULTS = {
    "panel": (_STUDY, "What the models saw: the transformed values that were kept."),
    "dropped_cycles": (_STUDY, "Cycles, such as weeks, that were removed because they lack a value."),
    "seasonal_moments": (_STUDY, "Each transformed series' mean and variance by season, with robust 95% intervals."),
    "autocorrelations": (_STUDY, "Periodic autocorrelations, cross-correlations and partial autocorrelations."),
    "series_tests": (_STUDY, "Tests of each transformed series for periodicity and, in levels, for unit roots."),
    "fits": (_MODEL, "One row for each fitted model."),
    "coefficients": (_MODEL, "Estimates, once for each kind of standard error."),
    "error_covariances": (_MODEL, "The estimated covariance of the errors in each season."),
    "tests": (_MODEL, "Hypothesis tests and residual checks, once for each method."),
    "residuals": (_MODEL, "One-step errors of the fitted models."),
    "residual_acf": (_MODEL, "Residual autocorrelations and cross-correlations by season."),
    "forecasts": (_MODEL, "Forecasts from the newest observed date, with Gaussian intervals."),
    "impulse_responses": (_MODEL, "Responses to orthogonal shocks of one standard deviation, by the shock's season."),
}

PUBLIC = {
    "runs": View(
        "One row for each refit.",
        "SELECT run_id, as_of, status, started_at, finished_at, kind, flow_run_id FROM internal.runs",
    ),
    "stage_runs": View(
        "What each stage did for each series, study or model in each run.",
        "SELECT run_id, stage, subject, status, seconds, error, series, study, model, details FROM internal.stage_runs",
    ),
    "studies": View("The studies and models in the configuration at the last run.", "FROM internal.configured"),
    "notes": View(
        "Warnings from stages that succeeded.", _output("notes", "s.stage, s.subject, s.series, s.study, s.model")
    ),
    "observations": View("The current valid values of each series, as read.", "FROM internal.observations"),
    "revisions": View("Stored values that a later run changed or withdrew.", "FROM internal.revisions"),
    "rejected_rows": View("Rows of the sources that validation refused.", _output("rejected_rows", "s.series")),
    **{name: View(comment, _output(name, subject)) for name, (subject, comment) in _RESULTS.items()},
    **{
        f"latest_{name}": View(
            f"The rows of {name} from the successful result with the newest as_of.", _output(name, subject, _LATEST)
        )
        for name, (subject, _) in _RESULTS.items()
    },
}
