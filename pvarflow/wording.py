"""Rows of the published views as sentences, for the command line and the dashboard."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

Row = Mapping[str, Any]
SCALES = {
    "level": "values in the source's unit",
    "log": "natural logs",
    "diff": "changes in the source's unit",
    "log-return": "log returns in %",
}
_LEVEL = 0.05
_DYNAMICS = ("ar[", "ma[", "fourier[", "theta[")  # that a variance or an intercept differs from zero is no finding


def p_value(value: float | None) -> str:
    return "n/a" if value is None else "<0.001" if value < 0.001 else f"{value:.3f}"


def _p(row: Row) -> str:
    text = p_value(row["pvalue"])
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def _rejects(row: Row) -> bool:
    return row["pvalue"] is not None and row["pvalue"] < _LEVEL


def is_check(test: Row) -> bool:
    """Whether a row of `tests` is a check on the residuals; a user's own hypothesis has no season."""
    return test["test"] in ("portmanteau", "arch", "stability") and test["season"] is not None


def findings(fit: Row, coefficients: Sequence[Row], tests: Sequence[Row]) -> Iterator[str]:
    """What one model's results say, the most important first."""
    if not fit["converged"]:
        yield "The fit did NOT converge, so do not rely on what follows."
    yield from _significance(coefficients)
    overall = {(t["test"], t["season"], t["method"]): t for t in tests if t["season"] in (None, "all")}
    for (name, season, method), test in overall.items():
        if method == "sign-flip" and (season is None or name != "last_lag"):
            yield verdict(test, overall.get((name, season, "iid")))
    if (weak := overall.get(("portmanteau", "all", "weak"))) and weak["pvalue"] is not None:
        found = "still autocorrelated: try a higher order" if _rejects(weak) else "consistent with white noise"
        yield f"The residuals are {found} (weak portmanteau {_p(weak)})."
    if (arch := overall.get(("arch", "all", "lm"))) and _rejects(arch):
        yield f"Large errors cluster (ARCH {_p(arch)}), so iid standard errors and tests are unsafe."
    if (stability := overall.get(("stability", "all", "window"))) and _rejects(stability):
        yield f"The coefficients have changed lately ({_p(stability)}): {stability['note']}."
    if fit["stationary"] is False:
        yield "The fitted model is not stationary. If the series trend, use a transform."
    if fit["identified"] is False:
        yield "The coefficients are not identified. Lower the orders."


def verdict(test: Row, naive: Row | None = None) -> str:
    """A test's meaning, and whether the same test under iid errors says otherwise."""
    claim = f"{test['test']} ({test['hypothesis']})" if test["season"] is None else f'"{test["hypothesis"]}"'
    if test["pvalue"] is None:
        return f"Not tested: {claim}. {test['note']}"
    sentence = f"{'Rejected' if _rejects(test) else 'Not rejected'}: {claim}, {test['method']} {_p(test)}"
    return sentence + (
        f"; iid errors would reject it ({_p(naive)})." if naive and _rejects(naive) and not _rejects(test) else "."
    )


def _significance(coefficients: Sequence[Row]) -> Iterator[str]:
    # Structural parameters, which have no season, sum up the others where there are any.
    rows = [row for row in coefficients if row["name"].startswith(("fourier[", "theta["))] or coefficients
    rows = [row for row in rows if row["pvalue"] is not None and row["name"].startswith(_DYNAMICS)]
    naive = [row for row in rows if row["cov"] == "iid"]
    robust = list(dict.fromkeys(row["cov"] for row in rows if row["cov"] != "iid"))
    doubted = {row["name"] for row in rows if row["cov"] != "iid" and not _rejects(row)}
    names = {row["name"] for row in rows}
    if not names:
        yield "The model has no free coefficients."
    elif naive and robust:
        found = {row["name"] for row in naive if _rejects(row)}
        left = len(found - doubted)
        yield (
            f"{len(found)} of {len(names)} coefficients look significant at 5% under iid errors; "
            f"{left} survive{'s' * (left == 1)} robust ones ({' and '.join(robust)})."
        )
    else:
        count = len(names - {row["name"] for row in rows if not _rejects(row)})
        yield (
            f"{count} of {len(names)} coefficients are significant at 5% under {' and '.join(robust) or 'iid'} errors."
        )


def description(tests: Sequence[Row], fits: Sequence[Row]) -> Iterator[str]:
    """What the rows of `series_tests` say: which series are periodic in what, and which unit roots stand."""
    periodic, roots = {}, {}
    for series in dict.fromkeys(test["series"] for test in tests):
        own = [test for test in tests if test["series"] == series and test["pvalue"] is not None]
        if flips := [test for test in own if test["method"] == "sign-flip"]:
            found = [test["test"].removeprefix("periodic_") for test in flips if _rejects(test)]
            periodic[series] = ", ".join(found) or "nothing found"
        if single := [test for test in own if test["test"].startswith("hegy[") and test["test"][5].isdecimal()]:
            standing = [test["test"][5:-1] for test in single if not _rejects(test)]
            roots[series] = f"not rejected at frequency {', '.join(standing)}" if standing else "all rejected"
    for lead, by_series in (("Periodic at 5%", periodic), ("Unit roots at 5%", roots)):
        if by_series:
            yield f"{lead}: " + "; ".join(f"{series}: {text}" for series, text in by_series.items()) + "."
    if any(text != "all rejected" for text in roots.values()) and any(fit["stationary"] is not None for fit in fits):
        yield (
            "Only the lag-augmented VAR allows for a unit root. "
            'If a series wanders, use transform "diff" or that model.'
        )
