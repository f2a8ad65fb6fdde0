"""`analyse`, and one answer by every way to a result. All data are synthetic."""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import climrank
from climrank import InputError
from tests import samples
from tests.golden import cases

pytestmark = pytest.mark.filterwarnings("ignore::climrank.ClimrankWarning")
SOI = samples.index(1981, 30)
CHANGE = "1981/1990:2001/2010"


def changed(field, at, values):
    field[at] = values
    return field


def twins():
    field = cases.members()
    return changed(field, (1, slice(150)), field[0, :150].values)


def no_winters():
    field = cases.grid()
    return field.where((field.time.dt.month > 2) | (field.lat > -7))


def unlabelled():
    return samples.rain(30, calendar="standard").drop_attrs().assign_attrs(synthetic="true")


NOTES = {
    "a plan's": (cases.grid, {"change": CHANGE, "step_at": 1996}, "includes the step"),
    "a series'": (unlabelled, {"resample": "yearly-wetdays"}, "has no units"),
    "--against's": (cases.grid, {"against": SOI}, "is left after smoothing"),
    "the values'": (lambda: changed(cases.grid(), (7, 0, 0), -40), {}, "negative precipitation"),
    "the flags'": (lambda: changed(cases.grid(), (slice(24, 60), 1, 0), 0), {}, "in 1983–1985"),
    "the units'": (lambda: cases.grid().assign_attrs(units="m/day"), {}, "probably wrong by"),
    "the record's": (no_winters, {}, "never have a value in some calendar months"),
    "the ensemble's": (twins, {}, "have the same values"),
    "the numbers'": (cases.members, {}, "With only 4 members"),
}


@pytest.mark.parametrize("kind", NOTES)
def test_every_way_gives_the_same_words(here, kind):
    make, options, words = NOTES[kind]
    path = samples.write(make(), here / "rain.nc")
    of_files = {
        "run": climrank.run(input=path, soi=SOI, name="a", no_maps=True, **options)["a"],
        "open_result": climrank.open_result("maps/a.nc"),
        "path": "maps/a.nc",
        "lazy": climrank.trend_test(climrank.open_field(path), SOI, **options),
        "computed": climrank.trend_test(climrank.open_field(path), SOI, **options).compute(),
        "loaded": climrank.trend_test(climrank.open_field(path).load(), SOI, **options),
        "analyse": climrank.analyse(climrank.open_field(path), SOI, **options),
    }
    of_arrays = {
        "run": climrank.run(input=make(), soi=SOI, name="b", no_maps=True, **options)["b"],
        "trend_test": climrank.trend_test(make(), SOI, **options),
        "computed": climrank.trend_test(make().chunk(lat=1), SOI, **options).compute(),
        "analyse": climrank.analyse(make(), SOI, **options),
        "to_dataset": climrank.analyse(make(), SOI, **options).to_dataset(),
    }
    for ways in (of_files, of_arrays):
        said = {way: climrank.describe(result) for way, result in ways.items()}
        assert words in said["run"].partition("Take care: ")[2]
        assert said == dict.fromkeys(said, said["run"])


def test_a_readers_caveat_reaches_trend_test(here):
    index = SOI.assign_attrs(model_run="historical")
    field = cases.grid().convert_calendar("noleap").assign_attrs(experiment_id="historical")
    field.to_dataset().assign_attrs(experiment_id="historical").to_netcdf("a.nc")
    stamped = cases.grid().assign_coords(time=cases.grid().time.assign_attrs(bounds="lost"))
    stamped.to_netcdf("b.nc")
    for name, own in (("a", index), ("b", SOI)):
        run = climrank.run(input=f"{name}.nc", soi=own, no_maps=True)[name]
        tested = climrank.trend_test(climrank.open_field(f"{name}.nc"), own)
        assert climrank.describe(tested) == climrank.describe(run)
    assert "each stamp is taken to start" in climrank.describe(tested)


def test_a_saved_lazy_result_still_names_its_flags(here):
    field = changed(cases.grid(), (slice(24, 60), 1, 0), 0)
    climrank.trend_test(field.chunk()).to_netcdf("saved.nc")
    said = climrank.describe("saved.nc")
    assert "leaves out 3 doubted years at 5°S 50°W (implausible zeros)" in said


def test_a_series_is_drawn_after_its_folder_is_renamed(here):
    result = cases.run(**cases.write_gauges(), gauges="A")["result"]
    (here / "maps").rename(here / "elsewhere")
    for one in (result, climrank.trend_test(cases.grid()[:, 0, 0])):
        years, _ = climrank.plot_finding(one).lines[0].get_data()
        assert list(years) == list(cases.YEARS)
    plt.close("all")


def test_compare_takes_results_in_memory(here):
    for seed, name in enumerate("AB"):
        cases.run(cases.grid(seed), name)
    wanted = climrank.compare("maps/A.nc", "maps/B.nc")
    found = climrank.compare(
        climrank.trend_test(cases.grid(0), SOI), climrank.analyse(cases.grid(1), SOI)
    )
    xr.testing.assert_allclose(found, wanted, rtol=1e-5)
    assert climrank.describe(found) == climrank.describe(wanted)


def test_saved_variables_in_the_folder_do_no_harm(here):
    first = cases.run(cases.grid(), "first")["first"]
    first[["finding", "finding_slope"]].to_netcdf("maps/mine.nc")
    saved = Path("maps/mine.nc").read_bytes()
    cases.run(cases.grid(1), "second")
    assert list(pd.read_csv("maps/summary.csv")["scenario"]) == ["first", "second"]
    with pytest.raises(InputError, match="not a climrank result"):
        cases.run(cases.grid(), "mine")
    assert Path("maps/mine.nc").read_bytes() == saved
    assert list(climrank.open_result("maps/mine.nc")) == ["finding", "finding_slope"]


def test_printed_it_gives_the_answer_of_the_command(here, capsys):
    samples.write(cases.grid(), here / "rain.nc")
    assert samples.climrank("run", "--input", "rain.nc", "--no-covariate", "--no-maps") == 0
    assert capsys.readouterr().out.startswith(repr(climrank.analyse("maps/rain.nc")))
    assert str(climrank.analyse(cases.grid())).startswith("SYNTHETIC DATA. Yearly precipitation,")


def test_the_frame_and_the_years_are_in_mm_a_season():
    field = cases.grid()
    result = climrank.analyse(field, SOI, season="May-Aug")
    totals = field.where(field.time.dt.month.isin([5, 6, 7, 8])).groupby("time.year").sum()
    xr.testing.assert_allclose(result.years.amount, totals.transpose(..., "year"), rtol=1e-5)
    frame = result.to_frame().set_index(["lat", "lon"])
    assert set(frame["units"]) == {"mm a season per decade"}
    np.testing.assert_allclose(frame["mean"], totals.mean("year").to_series(), rtol=1e-5)
    rising = frame.loc[(-10, -50)]
    assert rising["low"] < 4 * 90 * 0.7 / 3 < rising["high"]  # 90 mm a month, +70% in 3 decades


def test_used_years_are_those_that_are_counted(here):
    result = climrank.analyse(cases.run(**cases.write_gauges())["result"])
    tested = result.to_dataset().finding.notnull()
    counted = result.to_dataset().finding_years.where(tested, 0)
    np.testing.assert_array_equal(result.years.is_used.sum("year"), counted)
    assert not result.years.is_used.sel(station="D", year=[1990, 1991]).any()


OF_THE_WHOLE = ["pooled_p_value", "pooled_series", "common_break_year", "common_break_variable"]


@pytest.mark.parametrize("make", [cases.grid, cases.members])
@pytest.mark.parametrize("options", [{"change": CHANGE}, {"against": cases.warming()}])
def test_a_selection_is_the_analysis_of_those_places(make, options):
    result = climrank.analyse(make(), SOI, **options)
    part = result.select(result.years.lon < -42)
    alone = climrank.analyse(make().sel(lon=[-50, -45]), SOI, **options)
    found, wanted = (r.to_dataset().drop_vars(OF_THE_WHOLE) for r in (part, alone))
    xr.testing.assert_allclose(found, wanted)
    assert repr(part) == repr(alone) != repr(result)


def test_a_selection_that_is_no_rectangle():
    result = climrank.analyse(cases.grid(), SOI)
    mask = xr.DataArray([[1, 1, 0], [0, 1, 1]], cases.grid()[0].drop_vars("time").coords) > 0
    alone = climrank.analyse(cases.grid().where(mask), SOI).to_frame().dropna(subset="slope")
    for same in (mask, mask[::-1].T, mask.values, pd.Series(mask.values.ravel())[::-1]):
        pd.testing.assert_frame_equal(result.select(same).to_frame(), alone.reset_index(drop=True))


def test_a_selection_of_gauges_names_only_their_flags(here):
    result = climrank.analyse(cases.run(**cases.write_gauges())["result"])
    for path in here.glob("*.csv"):
        path.unlink()
    part = result.select(result.to_frame()["id"].isin(["A", "D"]))
    assert list(part.to_frame()["id"]) == ["A", "D"]
    said = climrank.describe(part)
    assert "leaves out 2 doubted years at D (implausible zeros in 1990–1991)" in said
    assert "E (" in climrank.describe(result)
    assert "E (" not in said


def test_a_mask_in_another_order_is_not_taken_by_position():
    place = {"lat": ("station", np.arange(6.0)), "lon": ("station", np.zeros(6))}
    result = climrank.analyse(cases.rain(station=6).assign_coords(place))
    with pytest.raises(InputError, match="has others"):
        result.select(result.years.lat[::-1] < 2)
    assert len(result.select(result.to_frame()["step_year"] > 0).to_frame()) == 1


def test_a_selection_of_a_difference():
    a, b = (climrank.trend_test(cases.grid(seed), SOI) for seed in range(2))
    part = climrank.analyse(climrank.compare(a, b))
    part = part.select(part.years.lon < -42).to_dataset()
    alone = climrank.compare(a.isel(lon=[0, 1]), b.isel(lon=[0, 1]))
    xr.testing.assert_allclose(
        *(r.drop_vars([*OF_THE_WHOLE, "negative_share"]) for r in (part, alone))
    )


@pytest.mark.parametrize(
    ("mask", "words"),
    [
        (np.zeros((2, 3), bool), "selects no place"),
        (np.ones(5, bool), "each of the 6 rows"),
        (np.ones((2, 3)), "only True and False"),
        (xr.DataArray([True], {"lat": [-10.0]}), "lacks some"),
        (xr.DataArray([True, True], dims="year"), "runs along"),
        (xr.DataArray([True, False], {"lat": [-5.0, -7]}), "has others"),
        (xr.Dataset({"a": ("lat", [True, True])}), "only True and False"),
        (pd.Series(True, range(1, 7)), "index of to_frame"),
    ],
)
def test_a_wrong_mask(mask, words):
    with pytest.raises(InputError, match=words):
        climrank.analyse(cases.grid()).select(mask)


def test_wrong_arguments():
    result = climrank.trend_test(cases.grid())
    with pytest.raises(InputError, match="a result has its own"):
        climrank.analyse(result, season="DJF")
    with pytest.raises(InputError, match="one variable"):
        climrank.analyse(cases.grid().to_dataset())
    with pytest.raises(TypeError, match="Did you mean 'season'"):
        climrank.analyse(cases.grid(), seasn="DJF")
    old = climrank.analyse(Path(__file__).parents[1] / "releases/0.3.0/synthetic_map.nc")
    with pytest.raises(InputError, match="from climrank 0.3.0"):
        old.select(old.years.lat > 2)


def test_analyse_warns_as_trend_test_does():
    with warnings.catch_warnings(record=True, action="always") as raised:
        climrank.analyse(twins(), SOI)
    assert any("have the same values" in str(warning.message) for warning in raised)
