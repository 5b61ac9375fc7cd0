"""The method in a paragraph, for a reader who has not seen the manual."""

from collections.abc import Collection

_FAMILIES = {
    "pvar": "A periodic VAR predicts each series from the recent values of all of them, with coefficients that may "
    "differ by season, such as the day of the week.",
    "parma": "A periodic ARMA predicts one series from its own recent values and errors, with coefficients that may "
    "differ by season.",
    "regime-arma": "An ARMA with regimes has one set of coefficients for each known kind of date, such as working days "
    "and days off.",
    "lag-augmented-var": "A lag-augmented VAR adds lags that are not tested, so that its tests hold for series that "
    "wander.",
}
_INFERENCE = (
    "The usual tests assume independent errors (iid), and find too much when calm and stormy spells alternate. The "
    "verdicts here come instead from sign-flip tests, which give the errors random signs many times over to see what "
    "chance alone produces. They are at the 5% level, adjusted for the number of related tests. “Not rejected” means "
    "that the evidence is too weak, and not that the claim is true. That one series helps to predict another does not "
    "show that it causes it. A forecast's interval should hold the stated share of outcomes. A backtest checks that by "
    "forecasting past dates from earlier values alone, beside simpler rivals."
)


def paragraph(families: Collection[str]) -> str:
    return " ".join([*(text for family, text in _FAMILIES.items() if family in families), _INFERENCE])
