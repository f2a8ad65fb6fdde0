"""Doubted years in inspect, figures, the report, tables and exports. All data are synthetic."""

import csv
import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from playwright.sync_api import expect, sync_playwright

import climrank
from climrank import open_result
from climrank.outputs import layers
from climrank.outputs.figures import figure
from climrank.outputs.figures.look import Look
from climrank.outputs.figures.place import draw_series
from climrank.outputs.figures.series import Series, series_caption
from climrank.outputs.statement.record import statement_of
from climrank.outputs.tables.findings import rows_of
from climrank.result.dataset import from_dataset
from tests import samples

pytestmark = pytest.mark.filterwarnings("ignore::climrank.ClimrankWarning")

NAME = "<b>$x^$"
LOOK = Look(is_for_file=True)
SCALED = [2017, 2018, 2019, 2020]


def gauges():
    """One has no rain in 1990, one changes its units in 2017, and one starts in mid-1985."""
    time = pd.date_range("1981-01-01", periods=480, freq="MS")
    values = np.random.default_rng(0).gamma(6, 15, (3, 480)).round(1)
    values[0, time.year == 1990] = 0
    values[1, time.year >= 2017] *= 10
    values[2, :54] = np.nan
    coords = {"station": ["zeros", NAME, "late"], "time": time}
    field = xr.DataArray(values, coords, name="pr", attrs={"units": "mm/month"})
    position = {"lat": ("station", [1.0, 2, 3]), "lon": ("station", [4.0, 6, 5])}
    return field.assign_coords(position).assign_attrs(synthetic="true")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("doubted")
    for name in ("out", "kept"):
        options = {"no_covariate": True, "no_maps": True, "keep_doubtful": name == "kept"}
        climrank.run(input=gauges(), scenario=name, output=folder, **options)
    return folder


@pytest.fixture
def saved(monkeypatch):
    """The axes of the figures that are written."""
    axes, save = [], figure.save
    monkeypatch.setattr(figure, "save", lambda ax, *a, **k: (axes.append(ax), save(ax, *a, **k)))
    return axes


def series(folder, name, row, result=None):
    path = folder / f"{name}.nc"
    return Series.of(from_dataset(result or open_result(path)), {"station": row})


def lines(place):
    (ax,) = draw_series([place], LOOK)
    return ax, {line.get_label(): line for line in ax.lines}


def test_inspect_lists_and_draws_them(here, capsys, saved):
    gauges().to_pandas().T.to_csv("t.csv")
    assert samples.climrank("inspect", "t.csv", "--units", "mm/month", "--plot", "y.svg") == 0
    said = capsys.readouterr().out.partition("doubts:")[2].splitlines()
    assert said[0].split() == ["zeros", "implausible", "zeros", "in", "1990"]
    assert said[1].split()[0] == NAME
    assert said[1].endswith("times more in 2017–2020")
    assert said[2].split() == ["plot:", "y.svg"]
    (ax,) = saved
    classes = ax.images[0].get_array()
    assert [text.get_text() for text in ax.texts] == ["zeros", NAME, "late"]
    assert [list(1981 + np.flatnonzero(row == 3)) for row in classes] == [[1990], SCALED, []]
    assert list(classes[2, :6]) == [0, 0, 0, 0, 1, 2]


def test_inspect_of_gauges_in_netcdf_and_of_a_grid(here, capsys, saved):
    samples.write(gauges().isel(station=[2]), here / "gauges.nc")
    assert samples.climrank("inspect", "gauges.nc", "--plot", "y.png") == 0
    assert "doubts:         none found" in capsys.readouterr().out
    assert "SYNTHETIC DATA" in [text.get_text() for text in saved[0].texts]
    samples.write(samples.rain(years=1), here / "rain.nc")
    assert samples.climrank("inspect", "rain.nc", "--plot", "z.png") == 2
    assert "--plot draws the years of gauges" in capsys.readouterr().err


def test_the_line_is_that_of_the_years_used(folder):
    place = series(folder, "out", 1)
    ax, drawn = lines(place)
    years, trend = drawn["Trend, not significant"].get_data()
    assert (years[0], years[-1]) == (1981, 2016)
    assert trend.mean() == pytest.approx(place.amounts[:-4].mean())
    assert list(drawn["Doubted, left out, off scale"].get_xdata()) == SCALED
    assert ax.get_ylim()[1] < 2000
    caption = series_caption([place], LOOK)
    assert "left out of the finding: a jump in scale in 2017–2020." in caption
    assert "1990" not in caption


def test_a_year_within_the_scale_is_marked_at_its_value(folder):
    assert lines(series(folder, "out", 0))[1]["Doubted, left out"].get_xydata().tolist() == [
        [1990, 0]
    ]
    kept = series(folder, "kept", 0)
    drawn = lines(kept)[1]
    assert "Doubted, kept" in drawn
    assert drawn["Trend, not significant"].get_ydata().mean() == pytest.approx(kept.amounts.mean())


def test_too_few_undoubted_years_get_no_line():
    ax = climrank.plot_gridpoint(gauges().isel(station=0, time=slice(120)))
    assert [line.get_label() for line in ax.lines] == ["By year", "Doubted, left out"]
    assert "There is no finding" in ax.get_title().replace("\n", " ")


def test_a_trend_that_rests_on_doubts_is_no_step(folder):
    result = open_result(folder / "kept.nc")
    result["finding"][:] = [2, 0, 0]
    result["step_year"][:] = result["step_size"][:] = np.nan
    assert climrank.table(result)["finding"][0] == "rests on doubted years"
    assert (
        rows_of([statement_of(from_dataset(result))], False)[0].finding
        == "1 resting on doubted years of 3"
    )
    assert "Trend that rests on doubted years" in lines(series(folder, "kept", 0, result))[1]
    assert (
        layers.slope(from_dataset(result), "finding").marks[1].label
        == "Abrupt, or rests on doubted years"
    )


def test_the_table_counts_years_only_if_some_are_left_out(folder, capsys):
    assert list(climrank.table(folder / "out.nc")["years_left_out"]) == [1, 4, 0]
    assert "years_left_out" not in climrank.table(folder / "kept.nc")
    for name in ("out", "kept"):
        assert samples.climrank("table", folder / f"{name}.nc") == 0
        assert ("years left out" in capsys.readouterr().out) == (name == "out")


@pytest.mark.parametrize("brief", [[], ["--brief"]])
def test_exports_spell_the_doubt(folder, here, brief):
    for name in ("t.csv", "t.geojson"):
        assert samples.climrank("export", folder / "out.nc", "--output", name, *brief) == 0
    rows = csv.DictReader((here / "t.csv").read_text("utf-8").splitlines())
    assert [(row["doubt"], row["doubt_meaning"], row["doubted_years"]) for row in rows] == [
        ("1", "implausible zeros", "1"),
        ("16", "a jump in scale", "4"),
        ("0", "", "0"),
    ]
    features = json.loads((here / "t.geojson").read_text("utf-8"))["features"]
    assert features[1]["properties"]["doubt_meaning"] == "a jump in scale"


def test_a_desert_is_told_by_the_years_used(folder):
    result = open_result(folder / "out.nc")
    result["finding_mean"][1] /= 20
    (desert,) = layers.slope(from_dataset(result), "finding", percent=True).blanks
    assert list(desert.where) == [False, True, False]


def test_the_report_words_and_marks_them(folder):
    if (path := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("Chromium is not installed")
    assert samples.climrank("summary", folder) == 0
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=path).new_page()
        page.goto((folder / "report.html").as_uri())
        page.select_option("#scenario", label="out")
        expect(page.locator("#explorer")).to_have_attribute("data-label", "out")
        page.select_option("#names", label=NAME)
        expect(page.locator("#doubts")).to_contain_text("a jump in scale in 2017–2020")
        expect(page.locator("#place-chart .key")).to_contain_text("Doubted, left out, off scale")
        tips = page.locator("#place-chart .doubted title").all_text_contents()
        assert [int(tip[:4]) for tip in tips] == SCALED
        assert len(page.locator("#place-chart .trend").get_attribute("points").split()) == 36
        means = page.locator("#region-chart .panel title").all_text_contents()
        assert max(float(tip.split()[1]) for tip in means) < 2000
        page.select_option("#names", label="late")
        expect(page.locator("#doubts")).to_be_hidden()
