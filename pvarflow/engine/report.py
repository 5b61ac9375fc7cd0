"""What a run returns."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass

from pvarflow._errors import UserError
from pvarflow.store.alerts import Alert
from pvarflow.store.runs import StageRun


@dataclass(frozen=True)
class Report:
    """Each of `stages` has its `stage`, `subject`, `status`, `seconds` and `error`.

    `notes` pairs subjects with warnings. `alerts` are those that the run opened, each with its `kind`,
    `severity`, `series`, `study`, `model` and `message`.
    """

    run_id: int
    as_of: dt.date
    stages: tuple[StageRun, ...]
    notes: tuple[tuple[str, str], ...]
    alerts: tuple[Alert, ...]

    @property
    def failures(self) -> list[StageRun]:
        return [stage for stage in self.stages if stage.status == "failed"]

    def details(self) -> list[str]:
        """A line for each failure, new alert and note."""
        errors = [f"Error in {stage.stage} {stage.subject.label}: {stage.error}" for stage in self.failures]
        alerts = [f"Alert ({alert.severity}): {alert.message}" for alert in self.alerts if alert.kind != "failed"]
        return errors + alerts + [f"Note on {subject}: {message}" for subject, message in self.notes]

    def __str__(self) -> str:
        counts = Counter(stage.status for stage in self.stages if stage.subject.label != "run")
        if set(counts) == {"reused"} and not self.failures:
            return (
                f"Run {self.run_id}, as of {self.as_of}: everything is up to date ({counts['reused']} stages reused)."
            )
        tally = ", ".join(f"{count} {status}" for status, count in counts.items())
        return f"Run {self.run_id}, as of {self.as_of}, {'failed' if self.failures else 'succeeded'}. Stages: {tally}."


class RunFailedError(UserError):
    """A flow raises this after it has published, if any stage failed."""

    def __init__(self, reports: list[Report]) -> None:
        super().__init__(reports)
        self.reports = reports

    def __str__(self) -> str:
        failures = [stage for report in self.reports for stage in report.failures]
        return " ".join(f"{stage.stage} {stage.subject.label}: {stage.error}" for stage in failures[:5])
