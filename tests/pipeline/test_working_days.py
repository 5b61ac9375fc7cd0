"""Working days where the `holidays` package knows less than a study needs."""

import numpy as np
import pandas as pd
import pytest

from pvarcore import Calendar, RegimeARMA
from pvarflow._errors import UserError
from pvarflow.config.layout import Layout, StudyData
from pvarflow.config.regimes import Regimes


def regimes(first, last, **place):
    data = StudyData(Layout(Calendar("week"), ("a",), keeps_gaps=True, joins=False), pd.DataFrame(), {})
    return Regimes(calendar="working-days", **place).on(pd.date_range(first, last), data)


def test_years_before_the_holidays_are_gaps_with_a_note(place):
    dates = pd.date_range("2007-01-01", "2009-12-27")
    values = pd.Series(np.random.default_rng(1).normal(size=len(dates)), dates)
    place.write("a.csv", values)
    place.configure("""
        series.a.file = "a.csv"
        [studies.s]
        series = ["a"]
        calendar = "week"
        [studies.s.models.m]
        type = "regime-arma"
        ma = 0
        draws = 19
        regimes = { calendar = "working-days", country = "ES", subdivision = "MD" }
    """)
    assert place.run().err.count("holidays of ES are known only from 2008") == 1
    known = regimes("2008-01-01", dates[-1], country="ES", subdivision="MD")
    expected = RegimeARMA(ma=0).fit(values["2008":].reindex(dates), known.reindex(dates))
    assert place.one("SELECT loglike FROM latest_fits") == pytest.approx(expected.loglike, abs=1e-6)


def test_years_after_the_holidays_are_unknown():
    with pytest.warns(UserWarning, match="to 2100"):
        found = regimes("2100-12-31", "2101-01-03", country="FR")
    assert found.fillna("unknown").tolist() == ["working", "unknown", "unknown", "unknown"]


def test_no_known_year_is_an_error():
    with pytest.raises(UserError, match=r"DE are known only from 1991.*Remove country"):
        regimes("1985-01-01", "1990-12-31", country="DE", subdivision="BY")


def test_a_country_whose_every_part_has_more_holidays_asks_for_a_subdivision():
    with pytest.warns(UserWarning, match="subdivision to one of ENG, NIR, SCT, WLS"):
        assert regimes("2021-04-05", "2021-04-05", country="GB").tolist() == ["working"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("where", [{"country": "GB", "subdivision": "ENG"}, {"country": "FR"}, {"country": "DK"}])
def test_holidays_that_are_complete_need_no_note(where):
    assert regimes("2021-04-05", "2021-04-06", **where).tolist() == ["off", "working"]
