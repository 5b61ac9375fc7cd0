"""What `init` and `run` make of real pollutants, with no edits."""

import tomllib

import pytest

from benchmarks import real


@pytest.mark.long
def test_twelve_pollutants_converge_and_most_leave_white_residuals(shared, place):
    pollutants, studies = real.load(real.POLLUTANTS, shared / "data"), ""
    for number, values in enumerate(pollutants.values()):
        place.write(f"s{number}.csv", values)
        assert place.command("init", f"s{number}.csv", "--kind", "concentration").status == 0
        text = place.read("pvarflow.toml")
        assert tomllib.loads(text)["studies"]["main"]["transform"] == "sqrt"
        studies += text[text.index("[series.") :].replace("studies.main", f"studies.s{number}")
        (place.root / "pvarflow.toml").unlink()
    place.configure(studies)
    place.run()
    assert place.one("SELECT count(*) FROM fits WHERE converged") == len(pollutants) == 12
    white = "test = 'portmanteau' AND method = 'sign-flip' AND season = 'all' AND pvalue > 0.05"
    assert place.one(f"SELECT count(*) FROM tests WHERE {white}") >= 9
