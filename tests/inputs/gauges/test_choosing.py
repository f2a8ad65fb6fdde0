"""--gauges, and --areas on gauges. All data are synthetic."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import climrank
from climrank import InputError, open_field, trend_test
from tests import samples

pytestmark = pytest.mark.filterwarnings("ignore::climrank.core.errors.ClimrankWarning")

IDS = ["007", "12", "A3", "B4", "C5", "D6"]
NAMES = ["São Luís", "Oxford, UK", "Upper Lake", "St.Gallen/Ost", "Twin", "Twin"]
READ = {"stations": "at.csv", "units": "mm"}


def box(name, south, north):
    ring = [[-1, south], [1, south], [1, north], [-1, north], [-1, south]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": {"name": name}, "geometry": geometry}


@pytest.fixture
def rain(here):
    """Four gauges lie in "south", of which one is wet and closes, one is short, one has zeros."""
    rng, months = np.random.default_rng(0), pd.date_range("1971", "2010-12", freq="MS", name="date")
    years = np.exp(0.2 * rng.normal(size=40)).repeat(12)[:, None]
    table = pd.DataFrame(
        rng.gamma(8, 10, (480, 6)) * years * [1, 5, 1, 1, 1, 1], months, IDS
    ).round(1)
    table.loc["2003":, "12"] = table.loc[:"1998", "A3"] = np.nan
    table.loc["1975":"1977", "B4"] = 0
    table.to_csv("rain.csv")
    places = {"station": IDS, "name": NAMES, "lat": [0.1, 0.2, 0.3, 0.4, 20.1, 40], "lon": 0}
    pd.DataFrame(places).to_csv("at.csv", index=False)
    features = [box("south", 0, 1), box("north", 20, 21), box("empty", 30, 31)]
    (here / "a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return table


@pytest.mark.parametrize(
    ("given", "ids"),
    [
        ("A3,007", ["007", "A3"]),
        ("7, sao luis,upper_lake,", ["007", "A3"]),
        ("Oxford, UK,B4", ["12", "B4"]),
        ("St.Gallen/Ost", ["B4"]),
        ([12, "Oxford, UK"], ["12"]),
    ],
)
def test_ids_and_names(rain, given, ids):
    field = open_field("rain.csv", gauges=given, **READ)
    assert field.station.values.tolist() == ids
    np.testing.assert_allclose(field.transpose("time", ...), rain[ids])


@pytest.mark.parametrize(
    "text",
    [
        "007\nOxford, UK\n",
        "\ufeff# mine\r\n\r\n7\r\n12\r\n",
        "007,12",
        "Chosen gauges\nName;Station ID;Height\nx;007;3\ny;12;4\n",
        'name\nSão Luís\n"Oxford, UK"\n',
    ],
)
def test_a_file_of_them(rain, here, text):
    (here / "list.txt").write_text(text)
    field = open_field("rain.csv", gauges="list.txt", **READ)
    assert field.station.values.tolist() == ["007", "12"]
    assert "list.txt" in field.encoding["sources"][-1]


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (
            "007,Uper Lake,Z",
            "Unknown gauge 'Uper Lake'. Did you mean 'Upper Lake'.* Nor is there Z",
        ),
        ("Twin", "Several gauges are called 'Twin'. Give their ids: C5, D6"),
        ("list.txt", "list.txt does not exist"),
        (",", "names no gauge"),
    ],
)
def test_what_names_no_one_gauge(rain, given, said):
    with pytest.raises(InputError, match=said):
        open_field("rain.csv", gauges=given, **READ)


def test_whole_numbers_in_netcdf_are_ids_and_positions_are_not(here):
    coords = {"time": samples.dates("1981", 120, "MS"), "lat": ("station", [1.0, 2, 3])}
    coords |= {"lon": ("station", [1.0, 2, 3]), "height": ("station", [0, 5, 9])}
    field = xr.DataArray(
        np.random.default_rng(0).random((3, 120)), coords, ("station", "time"), "pr"
    )
    field.to_netcdf("bare.nc")
    field.assign_coords(wmo=("station", [1, 2, 3], {"cf_role": "timeseries_id"})).to_netcdf(
        "ids.nc"
    )
    assert open_field("ids.nc", gauges="1,3").wmo.values.tolist() == [1, 3]
    with pytest.raises(InputError, match="Unknown gauge '0'"):
        open_field("ids.nc", gauges="0")
    with pytest.raises(InputError, match="no ids or names"):
        open_field("bare.nc", gauges="1")


def test_a_grid_has_no_gauges(own_data):
    with pytest.raises(InputError, match="this is a grid. Use --region"):
        open_field("rain.nc", gauges="1")


def test_in_a_study_and_beside_a_region(rain, here):
    (here / "in").mkdir()
    (here / "in/list.txt").write_text("007\nC5\n")
    (here / "in/study.toml").write_text(
        'input = "../rain.csv"\nstations = "../at.csv"\nunits = "mm"\nno-covariate = true\n'
        '[scenarios.file]\ngauges = "list.txt"\nregion = [-1, 1, 10, 30]\n'
        '[scenarios.names]\ngauges = ["St.Gallen/Ost", "Oxford, UK"]\nmin-years = 10\n'
    )
    results = climrank.run(study="in/study.toml", scenario="all", no_maps=True)
    assert [r.station.values.tolist() for r in results.values()] == [["C5"], ["12", "B4"]]


@pytest.mark.parametrize("options", [{}, {"season": "DJF"}, {"min_years": 10}])
def test_an_areas_series_is_the_regional_mean_of_its_gauges(rain, options):
    index = samples.index()
    areas = trend_test(open_field("rain.csv", areas="a.geojson", **READ), index, **options)
    region = trend_test(
        open_field("rain.csv", region="a.geojson:name=south", **READ), index, **options
    )
    assert areas.area.values.tolist() == ["south", "north"]
    south = areas.compute().sel(area="south")
    assert south.finding_gauges == region.finding.count() == (4 if "min_years" in options else 3)
    assert south.finding_slope == pytest.approx(float(region.region_slope), rel=1e-6)
    assert south.finding_mean == pytest.approx(float(region.region_mean), rel=1e-6)


def test_a_run_on_areas_stores_those_means_and_says_what_it_left_out(rain, capsys):
    arguments = ["--input", "rain.csv", "--stations", "at.csv", "--units", "mm", "--no-covariate"]
    assert samples.climrank("run", *arguments, "--areas", "a.geojson") == 0
    out, err = (" ".join(text.split()) for text in capsys.readouterr())
    assert "In no area, and left out: 1 of the 6 gauges" in err
    assert "These areas hold no gauge: empty" in err
    assert "leaves out 3 doubted years at St.Gallen/Ost (implausible zeros in 1975–1977)" in out
    years = rain.where(rain > 0).resample("YS").mean()[["007", "12", "B4"]]
    levels = years.mean()
    for _ in range(50):
        expected = (years - levels).mean(axis=1) + levels.mean()
        levels = years.sub(expected, axis=0).mean() + levels.mean()
    stored = xr.load_dataset("maps/rain.csv.nc", group="series").amount[0]
    np.testing.assert_allclose(stored, expected, rtol=1e-5)


def test_area_means_of_an_open_field_and_of_some_of_its_years(rain):
    means = climrank.area_means(open_field("rain.csv", **READ).load(), "a.geojson")
    part = trend_test(means.sel(area="south", time=slice("1981", None)))
    whole = trend_test(open_field("rain.csv", areas="a.geojson", period="1981/", **READ))
    assert part.finding_slope == whole.finding_slope.sel(area="south")
    means *= 10  # the gauges that came with it no longer match
    assert "finding_gauges" not in trend_test(means)


def test_an_area_with_no_long_gauge_is_told_so(rain):
    field = open_field("rain.csv", areas="a.geojson", gauges="A3,C5", period="1971/2010", **READ)
    words = " ".join(str(climrank.describe(trend_test(field))).split())
    assert "Not tested at south: no gauge has 28 years (lower --min-years)" in words
