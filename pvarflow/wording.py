"""Rows of the published views as sentences, for the command line and the dashboard."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

Row = Mapping[str, Any]
SCALES = {
    "level": "values in the source's unit",
    "log": "natural logs",
    "sqrt": "square roots",
    "log1p": "natural logs of 1 + the value",
    "diff": "changes in the source's unit",
    "log-return": "log returns in %",
}
MARK = "! marks a test that cannot be relied on in this sample, such as a Wald test of too many restrictions."
_LEVEL = 0.05
_UNRELIABLE = "Unreliable: "  # as pvarcore writes it in a note
_BY_CONSTRUCTION = "coefficients that the model fixes"
_STEPS = {"week": "days", "trading-week": "weekdays", "week-hours": "hours", "half-hours": "half hours"}
_MOST_LINES, _STRONGEST, _MOST_SERIES = 6, 5, 4  # beyond these, findings are summed up
_WEEKDAYS = ("Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_ENDS = ("estimate", "lower", "upper")
_DYNAMICS = ("ar[", "ma[", "fourier[", "theta[")  # that a variance or an intercept differs from zero is no finding


def p_value(value: float | None) -> str:
    return "n/a" if value is None else "<0.001" if value < 0.001 else f"{value:.3f}"


def is_unreliable(row: Row) -> bool:
    return bool(caution(row))


def caution(row: Row) -> str:
    """Why a row of `tests`, `series_tests` or `coefficients` cannot be relied on; empty if it can."""
    return (row.get("note") or row.get("settings") or "").partition(_UNRELIABLE)[2]


def marked_p_value(test: Row) -> str:
    return p_value(test["pvalue"]) + "!" * is_unreliable(test)


def _p(value: float) -> str:
    text = p_value(value)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def _rejects(row: Row, column: str = "pvalue") -> bool:
    return row[column] is not None and row[column] < _LEVEL


def survives(row: Row) -> bool:
    """Whether a test still rejects after the adjustment for its family."""
    return _rejects(row, "pvalue_holm")


def is_check(test: Row) -> bool:
    """Whether a row of `tests` is a check on the residuals; a user's own hypothesis has no season."""
    return test["test"] in ("portmanteau", "arch", "stability") and test["season"] is not None


def is_imposed(test: Row) -> bool:
    """Whether a row of `tests` asks for what the model assumes: equal seasons, with harmonics = 0."""
    return test["test"] == "equal_seasons" and _BY_CONSTRUCTION in (test["note"] or "")


def findings(fit: Row, coefficients: Sequence[Row], tests: Sequence[Row], effects: Sequence[Row] = ()) -> Iterator[str]:
    """What one model's results say, the most important first."""
    if not fit["converged"]:
        yield "The fit did NOT converge, so do not rely on what follows."
    overall = {(t["test"], t["season"], t["method"]): t for t in tests if t["season"] in (None, "all")}
    flips = [test for test in overall.values() if test["method"] == "sign-flip" and not is_check(test)]
    flips = [test for test in flips if test["season"] is None or test["test"] != "last_lag"]
    flips = [test for test in flips if not is_imposed(test)]
    yield from effect_sentences(effects)
    yield significance(coefficients)
    links = [test for test in flips if is_link(test)]
    by_series = [test for test in flips if test["season"] and test["test"].startswith(("equal_means[", "annual["))]
    summed = [family for family in (links, by_series) if len(family) > _MOST_LINES]
    hidden = {test["test"] for family in summed for test in family}
    for test in flips:
        if test["test"] not in hidden:
            yield verdict(test, overall.get((test["test"], test["season"], "iid")))
    for family in summed:
        yield from _strongest(family, [overall.get((test["test"], test["season"], "iid")) for test in family])
    whiteness = overall.get(("portmanteau", "all", "sign-flip"))
    if whiteness and whiteness["pvalue"] is not None:
        found = "still autocorrelated" if _rejects(whiteness) else "consistent with white noise"
        remedy = f" {advice(whiteness['note'])}" * _rejects(whiteness)
        yield f"The residuals are {found} (sign-flip portmanteau {_p(whiteness['pvalue'])}).{remedy}"
    yield from cautions([*coefficients, *flips, *filter(None, [whiteness])])
    if (arch := overall.get(("arch", "all", "lm"))) and _rejects(arch):
        yield f"Large errors cluster (ARCH {_p(arch['pvalue'])}), so iid standard errors and tests are unsafe."
    if (stability := overall.get(("stability", "all", "window"))) and _rejects(stability):
        yield f"The coefficients have changed lately ({_p(stability['pvalue'])}): {stability['note']}."
    if fit["stationary"] is False:
        yield "The fitted model is not stationary. If the series trend, use a transform."
    if fit["stationary"] is None and fit["spectral_radius"] is not None:
        remedy = "" if re.search(", with .*trend", fit["description"]) else " If it trends, set trend = true."
        yield f'A unit root cannot be ruled out. If a series wanders, use "diff".{remedy}'
    if fit["identified"] is False:
        yield "The coefficients are not identified. Lower the orders."


def is_link(test: Row) -> bool:
    """Whether a row of `tests` asks if one series helps to predict another, over all seasons."""
    return test["test"].startswith("granger[") and test["season"] == "all"


def _strongest(family: Sequence[Row], naive: Sequence[Row | None]) -> Iterator[str]:
    """Many tests of one kind: how many are rejected, and the first few."""
    found = sorted(filter(survives, family), key=lambda test: (test["pvalue"], -test["statistic"], test["test"]))
    what = "tests of whether one series helps to predict another" if is_link(family[0]) else "tests of the means"
    sentence = f"Of {len(family):,} {what}, {len(found):,} reject{'s' * (len(found) == 1)} after adjustment"
    if all(naive):
        sentence += f"; iid errors would reject {sum(survives(test) for test in naive if test):,}"
    yield sentence + (". The strongest:" if found else ".")
    yield from (f"  {verdict(test)}" for test in found[:_STRONGEST])


def advice(note: str | None) -> str:
    """From the note of a portmanteau test that rejects."""
    found = re.match(r"The likely cause is .*?\.(?= \d+ draws)", note or "")
    return found[0] if found else "Try a higher order."


def effect_sentences(effects: Sequence[Row]) -> Iterator[str]:
    """The weekend, the lowest and highest season, and each regressor but the waves of the year, which are tested."""
    names = list(dict.fromkeys(row["series"] for row in effects))
    if len(names) > _MOST_SERIES:
        found = [row for row in effects if survives(row) and not row["label"].startswith("annual_")]
        found.sort(key=lambda row: -abs(row["percent"] or row["estimate"]))
        yield f"Effects on the {len(names)} series that survive adjustment: {len(found):,}." + " The largest:" * bool(
            found
        )
        yield from (f"  {row['series']}, {effect_text(row)}" for row in found[:_STRONGEST])
        return
    for series in names:
        own = [row for row in effects if row["series"] == series and not row["label"].startswith("annual_")]
        seasons = [row for row in own if row["kind"] == "contrast" and row["label"] != "weekend"]
        seasons.sort(key=lambda row: row["estimate"])
        shown = sorted((row for row in own if row not in seasons), key=_place_of_effect)
        if seasons:
            shown += [seasons[0], seasons[-1]]
        if shown:
            yield f"Effects on {series}, with {shown[0]['level']:.0%} intervals:"
            yield from (f"  {effect_text(row)}" for row in shown)


def _place_of_effect(row: Row) -> tuple[str, int, str]:
    return row["kind"], _WEEKDAYS.index(row["label"]) if row["kind"] == "weekday" else 0, row["label"]


def effect_text(row: Row) -> str:
    """Such as "public holidays: −18% (−23% to −13%)"."""
    in_percent = row["percent"] is not None
    values = [row[key] for key in (("percent", "percent_lower", "percent_upper") if in_percent else _ENDS)]
    estimate, lower, upper = (_signed(value, "%" * in_percent) for value in values)
    label = row["label"]
    if row["kind"] == "contrast":
        label = "weekends, against other days" if label == "weekend" else f"{label}, against the average"
    elif row["kind"] == "slope":
        label += ", each year" if label == "trend" else ", each unit"
    elif row["kind"] == "weekday":
        label += ", against Mon"
    elif label == "holidays":
        label = "public holidays"
    doubt = ""
    if is_unreliable(row):
        doubt = ", unreliable"
    elif not survives(row):
        doubt = ", not significant" + " after adjustment" * ((row["pvalue"] or 1) <= _LEVEL)
    return f"{label}: {estimate} ({lower} to {upper}){doubt}"


def _signed(value: float | None, unit: str) -> str:
    if value is None:
        return "any"
    return (f"{value:+,.0f}" if abs(value) >= 10 else f"{value:+.2g}").replace("-", "−", 1) + unit


def track_record(scores: Sequence[Row]) -> Iterator[str]:
    """What a model's rows of `backtest_scores` say of its forecasts one step ahead, a line for each series."""
    first = {(row["series"], row["forecaster"]): row for row in scores if row["horizon"] == 1}
    names = list(dict.fromkeys(series for series, _ in first))
    for series in names:
        own = first[series, "model"]
        step = _STEPS.get(own["calendar"]) or str(own["calendar"])
        last = "yesterday's value" if step.endswith("days") else "the last value"
        rivals = {"last_value": "no change" if own["scale"] in ("diff", "log-return") else last}
        rivals["nonperiodic"] = "without seasons"
        if len(names) > _MOST_SERIES:
            yield f"Over the last {own['dates']:,} {step}, {_counted(list(first.values()), rivals)}."
            return
        parts = [_beside(first[series, key], text) for key, text in rivals.items() if (series, key) in first]
        span = f"Over the last {own['dates']:,} {step}" + f", for {series}" * (len(names) > 1)
        yield f"{span}: {', '.join(parts)}; {own['level']:.0%} intervals covered {own['coverage']:.0%}."


def _counted(scores: Sequence[Row], rivals: Mapping[str, str]) -> str:
    coverage, parts = [row["coverage"] for row in scores if row["forecaster"] == "model"], []
    for key, name in rivals.items():
        gains = [row["gain"] for row in scores if row["forecaster"] == key and survives(row)]
        parts.append(
            f"{sum(gain > 0 for gain in gains)} better and {sum(gain < 0 for gain in gains)} worse than {name}"
        )
    covered = f"{scores[0]['level']:.0%} intervals covered {min(coverage):.0%} to {max(coverage):.0%}"
    return f"of {len(coverage)} series: {', '.join(parts)}; {covered}"


def _beside(rival: Row, name: str) -> str:
    if rival["pvalue"] is None:
        return f"too few to compare with {name}"
    if not survives(rival):
        return f"no better than {name}"
    size = abs(100 * rival["gain"])
    return f"{size:.{int(size < 1)}f}% {'better' if rival['gain'] > 0 else 'worse'} than {name}"


def cautions(rows: Sequence[Row]) -> Iterator[str]:
    """Each sentence of the rows' cautions, once."""
    sentences = dict.fromkeys(part for row in rows for part in re.split(r"(?<=\.) (?=[A-Z0-9])", caution(row)) if part)
    if sentences:
        yield f"Caution: {' '.join(sentences)}"


def verdict(test: Row, naive: Row | None = None) -> str:
    """A test's meaning after the adjustment for its family, and whether iid errors would say otherwise."""
    claim = f"{test['test']} ({test['hypothesis']})" if test["season"] is None else f'"{test["hypothesis"]}"'
    if test["pvalue"] is None:
        return f"Not tested: {claim}. {test['note']}"
    lead = "Not rejected" if not survives(test) else "Cannot tell" if is_unreliable(test) else "Rejected"
    sentence = f"{lead}: {claim}, {test['method']} {_p(test['pvalue_holm'])}"
    if test["pvalue_holm"] != test["pvalue"]:
        sentence += f" adjusted ({p_value(test['pvalue'])} alone)"
    if naive and survives(naive) and not survives(test):
        sentence += f"; iid errors would reject it ({_p(naive['pvalue_holm'])})"
    return f"{sentence}."


def significance(coefficients: Sequence[Row]) -> str:
    # Structural parameters, which have no season, sum up the others where there are any.
    rows = [row for row in coefficients if row["name"].startswith(("fourier[", "theta["))] or coefficients
    rows = [row for row in rows if row["pvalue"] is not None and row["name"].startswith(_DYNAMICS)]
    naive, flips = ([row for row in rows if row["cov"] == cov] for cov in ("iid", "sign-flip"))
    if not rows:
        return "The model has no free coefficients."
    if not flips:
        return "The coefficients have no sign-flip tests in this result, so none counts as a finding. Run it again."
    left = sum(map(survives, flips))
    outcome = f"survive{'s' * (left == 1)} sign flips adjusted for all of them"
    outcome += ", which is unreliable here" * bool(left and is_unreliable(flips[0]))
    if not naive:
        return f"Of {len(flips):,} coefficients, {left} {outcome}."
    found = sum(map(_rejects, naive))
    return f"{found:,} of {len(naive):,} coefficients look significant at 5% under iid errors; {left} {outcome}."


def _holm_rejects(tests: Sequence[Row]) -> list[Row]:
    """Those that Holm's step-down rejects."""
    ordered = sorted(tests, key=lambda test: test["pvalue"])
    stop = next((at for at, test in enumerate(ordered) if test["pvalue"] * (len(tests) - at) >= _LEVEL), len(tests))
    return ordered[:stop]


def description(tests: Sequence[Row], fits: Sequence[Row]) -> Iterator[str]:
    """What the rows of `series_tests` say: which series are periodic in what, and which unit roots stand."""
    tests, periodic, roots = [test for test in tests if test["pvalue"] is not None], {}, {}
    rejected = _holm_rejects([test for test in tests if test["method"] == "sign-flip"])
    for series in dict.fromkeys(test["series"] for test in tests):
        own = [test for test in tests if test["series"] == series]
        if flips := [test for test in own if test["method"] == "sign-flip"]:
            found = [test for test in flips if test in rejected]
            kinds = [test["test"].removeprefix("periodic_") + " (unreliable)" * is_unreliable(test) for test in found]
            periodic[series] = ", ".join(kinds) or "nothing found"
        if single := [test for test in own if test["test"].startswith("hegy[") and test["test"][5].isdecimal()]:
            roots[series] = _standing_roots(single)
    for lead, by_series in (("Periodic at 5%", periodic), ("Unit roots at 5%", roots)):
        if by_series:
            yield f"{lead}: {_by_series(by_series)}."
    wanders = any(text != "all rejected" for text in roots.values())
    if wanders and any(fit["spectral_radius"] is not None for fit in fits):
        yield (
            "Only the lag-augmented VAR allows for a unit root. "
            'If a series wanders, use transform "diff" or that model.'
        )


def _by_series(texts: Mapping[str, str]) -> str:
    if len(texts) <= _MOST_SERIES:
        return "; ".join(f"{series}: {text}" for series, text in texts.items())
    alike: dict[str, list[str]] = {}
    for series, text in texts.items():
        alike.setdefault(text, []).append(series)
    return "; ".join(f"{listing(names)}: {text}" for text, names in alike.items())


def listing(names: Sequence[str]) -> str:
    more = len(names) - _MOST_SERIES
    return ", ".join(names) if more <= 1 else f"{', '.join(names[:_MOST_SERIES])} and {more} more"


def _standing_roots(tests: Sequence[Row]) -> str:
    parts = []
    for lead, undecided in (("not rejected", False), ("cannot tell", True)):
        standing = [test["test"][5:-1] for test in tests if not _rejects(test) and is_unreliable(test) == undecided]
        parts += [f"{lead} at frequency {', '.join(standing)}"] * bool(standing)
    return ", and ".join(parts) or "all rejected"
