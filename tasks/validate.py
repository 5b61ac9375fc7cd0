"""validate: rows are accepted, or kept with the reason why they were refused."""

import numpy as np
import pandas as pd

from pvarflow.schemas.pieces import Pieces
from pvarflow.schemas.tables import RAW_ROWS, REJECTED_ROWS, SPANS, VALID_ROWS
from pvarflow.tasks.ingest import INGEST
from pvarflow.tasks.intake import take_in
from pvarflow.tasks.job import Job
from pvarflow.tasks.stage import Arguments, Output, PartialError, Per, Stage, note

_FLAGGED = "flagged invalid"


def sort_rows(rows: pd.DataFrame, kind: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The valid rows in order of date, and the rejected ones. A gap, such as a holiday's empty value, is neither."""
    from pvarflow.schemas.rules import broken_rules  # loads pandera

    is_read, dates, values = np.asarray(rows["problem"].array == ""), rows["date"].to_numpy(), rows["value"].to_numpy()
    kept = is_read & ~np.isnan(values)
    candidates = pd.DataFrame({"date": dates[kept], "value": values[kept]}, rows.index[kept], copy=False)
    broken = broken_rules(candidates, kind)
    valid = candidates.drop(broken.index) if len(broken) else candidates
    valid = valid.take(np.unique(valid["date"].to_numpy(), return_index=True)[1])
    if is_read.all() and broken.empty:
        return valid, REJECTED_ROWS.empty
    reasons = pd.concat([rows["problem"][rows["problem"] != ""], broken]).sort_index()
    refused = rows.loc[reasons.index]
    location = refused["file"] + ":" + refused["line"].astype("str")
    return valid, pd.DataFrame({"location": location, "text": refused["text"], "reason": reasons})


def bad_rows(rejected: pd.DataFrame) -> pd.DataFrame:
    """Rows that the provider itself flags are no sign that the file was misread."""
    return rejected[~rejected["reason"].str.startswith(_FLAGGED)] if len(rejected) else rejected


def validate(rows: pd.DataFrame, kind: str, max_rejected: float) -> Output:
    valid, rejected = sort_rows(rows, kind)
    bad = bad_rows(rejected)
    example = "The first is {} ({!r}): {}.".format(*bad.iloc[0]) if len(bad) else ""
    if len(bad) > max_rejected * len(rows):
        raise PartialError(
            f"Too many bad rows: {len(bad)} of {len(rows)}, above max_rejected = {max_rejected:g}. "
            f"{example} All are in the view rejected_rows. Mend the file, or raise max_rejected.",
            {REJECTED_ROWS: rejected},
        )
    if valid.empty:
        files = ", ".join(rows["file"].unique()[:3])
        message = f"No valid value in {files}: all {len(rows)} rows are empty or rejected. Check the value column."
        raise PartialError(message, {REJECTED_ROWS: rejected})
    if len(rejected):
        note(f"Rejected rows: {len(rejected)} of {len(rows)}; see the view rejected_rows. {example}".strip())
    return {VALID_ROWS: valid, REJECTED_ROWS: rejected, SPANS: _spans(rows)}


def _spans(rows: pd.DataFrame) -> Pieces:
    """Each file's first and last date. A file's rows lie together."""
    starts = np.flatnonzero(np.diff(rows["file"].array.factorize()[0], prepend=-1))
    first, last = (ends.reduceat(rows["date"].to_numpy(), starts) for ends in (np.fmin, np.fmax))
    return Pieces().add({"first": first[~np.isnat(first)], "last": last[~np.isnat(last)]})


def _receives(job: Job) -> Arguments:
    return {"rows": job.table(INGEST.name, RAW_ROWS), "kind": job.series.kind, "max_rejected": job.series.max_rejected}


def _summary(output: Output) -> str:
    return f"accepted {len(output[VALID_ROWS]):,} values and rejected {len(output[REJECTED_ROWS]):,} rows"


VALIDATE = Stage(
    function=validate, per=Per.SERIES, needs=(INGEST,), receives=_receives, summary=_summary, takes_in=take_in
)
