"""The variants of a result, against real runs of them. All data are synthetic."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import climrank
from climrank import InputError
from climrank.analysis.years.sensitivity import windows
from climrank.pipelines.cli import execute
from climrank.results.sources import as_result
from tests import samples
from tests.analysis.years.test_indices import DECADES, YEARS, noise, rain, words, yearly
from tests.golden import cases

pytestmark = pytest.mark.filterwarnings("ignore::climrank.ClimrankWarning")
SOI, OTHER = samples.index(1975, 40), samples.index(1975, 40, seed=5).rename("dmi")


def numbers(row):
    return [row[name] for name in ("slope", "low", "high", "p_value", "n_rising", "n_falling")]


def as_run(field, index, **options):
    return numbers(climrank.sensitivity(climrank.analyse(field, index, **options)).iloc[0])


@pytest.mark.parametrize("options", [{}, {"season": "DJF", "lag": 2}])
@pytest.mark.parametrize("make", [cases.grid, cases.members])
def test_each_variant_is_what_a_run_of_it_gives(make, options):
    field = make()
    rows = climrank.sensitivity(climrank.analyse(field, SOI, **options), OTHER).set_index("variant")
    is_winter = bool(options)
    runs = {
        "with no index": (field, None),
        "without the first decade": (
            field.sel(time=slice("1991-12" if is_winter else "1991", None)),
            SOI,
        ),
        "without the last decade": (field.sel(time=slice("2000-02" if is_winter else "2000")), SOI),
        "with DMI instead": (field, OTHER),
        "with DMI as well": (field, [OTHER, SOI]),
    }
    for name, (part, index) in runs.items():
        expected = as_run(part, index, **(options | ({} if index is not None else {"lag": 0})))
        np.testing.assert_allclose(
            numbers(rows.loc[name]), expected, rtol=0.01, atol=0.02, err_msg=name
        )


def test_the_table_and_the_stored_checks_agree():
    result = climrank.trend_test(cases.grid(), SOI)
    rows = climrank.sensitivity(result).set_index("variant")
    stored = {
        "as run": "p_value",
        "with independent years": "slope_if_independent_p_value",
        "with no index": "raw_slope_p_value",
        "without the first decade": "slope_without_first_decade_p_value",
        "without the last decade": "slope_without_last_decade_p_value",
        f"without the most influential year, {result.region_influential_year:.0f}": (
            "slope_without_one_year_p_value"
        ),
    }
    for name, variable in stored.items():
        assert rows.p_value[name] == pytest.approx(float(result[f"region_{variable}"]))
    assert rows.n_rising["with independent years"] == (result.finding_if_independent == 1).sum()


def test_the_most_influential_year_moves_the_trend_most():
    values = 900 + 50 * noise()
    result = climrank.trend_test(rain(values))
    each = climrank.trend_test(rain(np.where(np.eye(len(YEARS)), np.nan, values)))
    moved = abs(each.finding_slope - result.finding_slope)
    assert result.region_influential_year == YEARS[int(moved.argmax("series"))]


def test_the_runs_own_index_is_not_added_twice():
    rows = climrank.sensitivity(climrank.analyse(cases.grid(), SOI), SOI)
    assert not rows.variant.str.contains("as well").any()


def test_flagged_years_are_put_back():
    field = cases.grid()
    field[-48:, 0, 2] = 0
    rows = climrank.sensitivity(climrank.analyse(field, SOI)).set_index("variant")
    kept = climrank.sensitivity(climrank.analyse(field, SOI, keep_doubtful=True)).set_index(
        "variant"
    )
    assert rows.slope["with the flagged years kept"] < rows.slope["as run"] - 10
    assert kept.slope["without the flagged years"] == pytest.approx(rows.slope["as run"])


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (-30 * DECADES, "The drying stays significant without the first decade, the last decade"),
        (-200.0 * (YEARS > 2010), "The drying rests on the last decade: without 2011–2020"),
        (-200.0 * (YEARS > 2010), "%) below the mean"),
        (-200.0 * (YEARS < 1971), "The wetting rests on the first decade: without 1961–1970"),
    ],
)
def test_what_the_answer_rests_on(change, said):
    assert said in words(rain(900 + change + 30 * noise(seed=3)))


def test_a_short_record_is_said_to_be_one():
    field = rain(900 + 30 * noise()).sel(year=slice(1975))
    assert "too few years to leave a decade out" in words(field)
    assert climrank.sensitivity(climrank.analyse(field)).slope.isna().sum() == 2


def test_an_ensemble_without_its_most_influential_member():
    field = cases.members()
    field[2] *= np.linspace(0.5, 2, 360)[:, None, None]
    rows = climrank.sensitivity(climrank.analyse(field, SOI)).set_index("variant")
    row = rows.loc["without member c"]
    np.testing.assert_allclose(numbers(row), as_run(field.drop_sel(member="c"), SOI), rtol=1e-6)


def test_a_window_is_the_trend_of_its_years():
    field, index = rain(900 + 50 * noise(3)), yearly(noise(seed=1), "x")
    found = windows(as_result(climrank.analyse(field, index)))
    slope = found.slopes[found.first_years == 1970, found.last_years == 2003]
    assert slope == pytest.approx(as_run(field.sel(year=slice(1970, 2003)), index)[0], abs=0.02)
    assert np.isnan(found.slopes[found.first_years == 1970, found.last_years == 1988])


def test_the_command(here, capsys):
    cases.run(cases.grid())
    other = samples.write_index(here / "=dmi.csv", OTHER.rename("=1+1"))
    capsys.readouterr()
    for name in ("s.csv", "s.csv", "s.md", "s.tex", "s.tex"):
        assert (
            execute(["sensitivity", "maps/result.nc", f"--covariate={other}", f"--output={name}"])
            == 0
        )
    printed = capsys.readouterr().out
    for said in ("without the last decade", "SYNTHETIC DATA", "for looking", "Wrote s_windows.png"):
        assert said in printed
    np.testing.assert_allclose(
        pd.read_csv("s.csv").slope[:7], climrank.sensitivity("maps/result.nc").slope, rtol=1e-5
    )
    assert "| with no index | 1981–2010 |" in Path("s.md").read_text("utf-8")
    assert r"\caption{Sensitivity of the trend" in Path("s.tex").read_text("utf-8")
    assert Image.open("s_windows.png").width > 1000


@pytest.mark.parametrize("name", ["mine.csv", "mine_windows.png"])
def test_the_command_overwrites_nothing_of_the_users(here, capsys, name):
    cases.run(cases.grid())
    Path(name).write_text("mine")
    assert execute(["sensitivity", "maps/result.nc", "--output=mine.csv"]) != 0
    assert "climrank did not write it" in capsys.readouterr().err
    assert Path(name).read_text() == "mine"


@pytest.mark.parametrize(
    ("kind", "said"),
    [
        ("windows", "no further tests"),
        ("leads", "for looking"),
        ("composites", "El Niño years (lowest"),
    ],
)
def test_the_pictures(here, kind, said):
    cases.run(cases.grid())
    assert execute(["plot", "maps/result.nc", f"--kind={kind}", "--caption=c.txt", "--dpi=60"]) == 0
    assert said in Path("c.txt").read_text("utf-8")
    assert "SYNTHETIC" in Path("c.txt").read_text("utf-8")


def test_what_cannot_be_varied():
    result = climrank.trend_test(cases.grid(), SOI)
    with pytest.raises(InputError, match="a part of a result"):
        climrank.sensitivity(result.isel(lat=[0]))
    with pytest.raises(InputError, match="covers 0 of the result's years"):
        climrank.sensitivity(result, samples.index(1900, 30))
    with pytest.raises(InputError, match="no finding"):
        climrank.sensitivity(climrank.trend_test(cases.grid()[:60], SOI))
