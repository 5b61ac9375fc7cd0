"""The CAC 40 and DAX study of Boubacar Maïnassara and Ursu (2023), from the files to plain SQL in another process."""

import json
import shutil
import subprocess
import sys

import pytest

CONFIGURATION = """
[series.cac]
file = "cac.csv"
kind = "price"

[series.dax]
file = "dax.csv"
kind = "price"

[studies.europe]
series = ["cac", "dax"]
calendar = "trading-week"
transform = "log-return"
incomplete = "join"
differences = "%s"
start = 1990-03-01
end = 2022-03-10

[studies.europe.models.weekday]
type = "pvar"
order = 1
hypotheses = { dax_leads_cac = "ar[*,*,cac,dax] = 0" }
"""
CLIENT = """
import duckdb, json, sys
connection = duckdb.connect(sys.argv[1], read_only=True)
print(json.dumps([connection.execute(query).fetchone()[0] for query in sys.argv[2:]]))
"""
WEDNESDAY = "FROM latest_coefficients WHERE season = 'Wed' AND lag = 1 AND equation = 'cac' AND regressor = 'cac'"
QUERIES = [
    "SELECT count(*) FROM latest_panel WHERE series = 'cac'",
    f"SELECT round(estimate, 6) {WEDNESDAY} AND cov = 'spectral'",
    f"SELECT round(std_error, 6) {WEDNESDAY} AND cov = 'iid'",
    f"SELECT round(std_error, 6) {WEDNESDAY} AND cov = 'hac'",
    "SELECT round(value, 5) FROM latest_error_covariances WHERE season = 'Mon' AND series = 'cac' AND other = 'cac'",
    "SELECT round(sum(value ** 2) / (count(*) - 2), 5) FROM residuals WHERE series = 'cac' AND isodow(date) = 1",
]
TABLE_7 = {
    "Mon": [-0.0349, 0.0153, -0.0070, -0.0378],
    "Tue": [-0.0506, -0.0270, -0.0020, -0.0246],
    "Wed": [-0.3001, -0.1256, 0.2605, 0.0360],
    "Thu": [-0.1498, -0.0744, 0.1862, 0.0955],
    "Fri": [-0.0227, -0.0055, 0.0694, 0.0420],
}


@pytest.mark.parametrize(
    ("differences", "figures"),
    [
        ("before-drop", [7125, -0.276045, 0.052911, 0.129446, 2.47097, 2.47097]),
        ("after-drop", [7120, -0.276766, 0.052947, 0.129523, 3.49993, 3.49993]),
    ],
)
def test_the_figures_of_an_independent_computation(place, shared, differences, figures):
    for name, ticker in (("cac", "FCHI"), ("dax", "GDAXI")):
        shutil.copyfile(shared / "data/exports" / f"yahoo_old_{ticker}_1990_2022.csv", place.root / f"{name}.csv")
    place.configure(CONFIGURATION % differences)
    place.run()

    answer = subprocess.check_output([sys.executable, "-c", CLIENT, place.root / "pvarflow.duckdb", *QUERIES])
    assert json.loads(answer) == figures
    assert place.one("SELECT count(*) FROM rejected_rows") == 0  # holidays are gaps
    assert str(place.one("SELECT min(date)::DATE FROM latest_forecasts")) == "2022-03-11"
    if differences == "after-drop":
        for season, printed in TABLE_7.items():
            query = "SELECT estimate FROM coefficients WHERE season = ? AND cov = 'iid' ORDER BY regressor, equation"
            assert [row[0] for row in place.sql(query, season)] == pytest.approx(printed, abs=0.025)
