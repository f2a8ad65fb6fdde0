import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

from climrank import open_result, trend_test
from climrank.result.dataset import from_dataset
from climrank.result.store import write_result
from tests import samples
from tests.outputs import results
from tests.result.test_cf_metadata import NAMES, gdal, stored, values_at
from tests.samples import climrank

RELEASED = sorted(Path(__file__).parents[1].glob("releases/*/*.nc"))
FORMATS = ["csv", "geojson", "tif"]


def features(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))["features"]


def table(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def flat(result, name):
    return result[name].broadcast_like(result.status).transpose(*result.status.dims).values.ravel()


@pytest.mark.parametrize("kind", ["global", "ensemble", "rotated", "one gridpoint", "none tested"])
@pytest.mark.filterwarnings("ignore::climrank.core.errors.ClimrankWarning")
def test_csv_holds_every_value_exactly(here, kind, capsys):
    result = stored(kind, here)
    assert climrank("export", "a.nc") == 0
    assert capsys.readouterr().out == "a.csv\n"
    read = pd.DataFrame(table("a.csv")).replace("", "nan")
    for name in [*result.data_vars, "lat"]:
        np.testing.assert_array_equal(list(map(float, read[name])), flat(result, name), name)
    lon = read.lon.astype(float)
    assert lon.abs().max() <= 180
    np.testing.assert_allclose(lon % 360, flat(result, "lon") % 360)
    assert not {"crs", "geometry"} & set(read)


def test_names_stay_text(here):
    stored("gauges", here)
    Path("a.nc").rename("=a.nc")
    assert climrank("export", "=a.nc") == climrank("export", "=a.nc", "--format", "geojson") == 0
    rows = table("=a.csv")
    quoted = ["'=1+1", "007", 'São "José", BA', "'-a", "'@b", "two\rlines"]
    assert [row["station"] for row in rows] == quoted
    first, second = rows[:2]
    assert (first["scenario"], first["lat"], first["direction"]) == ("'=a", "-20.0", "")
    assert (first["finding_meaning"], first["status_meaning"]) == ("not_tested", "no_data")
    assert (second["direction"], second["slope_units"]) == ("-1", "(mm/day)/(10 year)")
    assert [f["properties"]["station"] for f in features("=a.geojson")] == NAMES


@pytest.mark.parametrize(
    "kind", ["regional", "global", "date line", "gaussian", "ensemble", "rotated", "one gridpoint"]
)
def test_each_feature_lies_where_its_series_does(here, kind):
    result = stored(kind, here)
    assert climrank("export", "a.nc", "--output", "b.geojson") == 0
    found = features("b.geojson")
    shapes = np.array([shapely.geometry.shape(f["geometry"]) for f in found])
    centres = shapely.points((flat(result, "lon") + 180) % 360 - 180, flat(result, "lat"))
    assert shapely.distance(shapes, centres).max() < 1e-9
    assert np.abs(shapely.total_bounds(shapes)).max() <= 180
    slopes = np.array([f["properties"]["slope"] for f in found], float)
    np.testing.assert_equal(slopes, flat(result, "slope"))
    if kind == "global":
        assert set(shapely.area(shapes)) == {100}
        assert shapely.union_all(shapes).equals(shapely.box(-180, -90, 180, 90))
        assert shapely.is_ccw(shapely.get_exterior_ring(shapely.get_parts(shapes))).all()


@pytest.mark.filterwarnings("ignore::climrank.core.errors.ClimrankWarning")
def test_areas_keep_their_outlines(here, own_data):
    boxes = {"north": shapely.box(-61, -4, -54, 1), "far": shapely.box(10, 10, 11, 11)}
    areas = [
        {"type": "Feature", "properties": {"name": name}, "geometry": box.__geo_interface__}
        for name, box in boxes.items()
    ]
    Path("areas.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": areas}))
    assert climrank("run", *own_data, "--areas", "areas.geojson:name", "--no-maps") == 0
    assert climrank("export", "maps/rain.nc", "--output", "a.geojson") == 0
    found = {f["properties"]["area"]: f for f in features("a.geojson")}
    for name, box in boxes.items():
        assert shapely.geometry.shape(found[name]["geometry"]).equals(box)
    assert found["far"]["properties"]["status_meaning"] == "outside_region"
    slope = open_result("maps/rain.nc").slope.sel(area="north")
    assert found["north"]["properties"]["slope"] == slope


@pytest.mark.parametrize(
    ("suffix", "extent"),
    [
        ("csv", "(-70.000000, -10.000000) - (-42.000000, 10.000000)"),
        ("geojson", "(-71.000000, -11.000000) - (-41.000000, 11.000000)"),
    ],
)
def test_ogrinfo_finds_the_coordinate_system(here, suffix, extent):
    stored("regional", here)
    assert climrank("export", "a.nc", "--format", suffix) == 0
    said = gdal("ogrinfo", "-so", "-al", f"a.{suffix}")
    assert all(text in said for text in ('ID["EPSG",4326]]', extent, "Feature Count: 165"))


@pytest.mark.parametrize(
    ("kind", "transform", "code"),
    [
        ("regional", [-71, 2, 0, 11, 0, -2], 4326),
        ("global", [-185, 10, 0, 90, 0, -10], 4326),
        ("date line", [147.5, 5, 0, 22.5, 0, -5], 4326),
        ("projected", [500_000, 1000, 0, 8_803_000, 0, -1000], 32723),
    ],
)
def test_geotiff_has_each_value_at_its_place(here, kind, transform, code):
    result = stored(kind, here)
    assert climrank("export", "a.nc", "--output", "a.tif") == 0
    info = json.loads(gdal("gdalinfo", "-json", "a.tif"))
    assert info["geoTransform"] == pytest.approx(transform, rel=1e-9)
    assert info["coordinateSystem"]["wkt"].endswith(f'ID["EPSG",{code}]]')
    names = [band["description"] for band in info["bands"]]
    assert names[:2] == ["finding", "slope"]
    for name in ("direction", "p_value"):
        found = values_at("a.tif", result, names.index(name) + 1)
        np.testing.assert_allclose(found, result[name], rtol=1e-12)


def test_geotiff_has_a_band_for_each_member_in_any_order_of_dimensions(here):
    import rasterio

    field = results.FIELDS["ensemble"]().transpose("lon", "time", "member", "lat")
    result = trend_test(field, samples.index())
    write_result(from_dataset(result), here / "a.nc")
    assert climrank("export", "a.nc", "--format", "tif") == 0
    with rasterio.open("a.tif") as file:
        band = file.read(file.descriptions.index("slope member=b") + 1)
    np.testing.assert_equal(band, result.slope.sel(member="b").transpose("lat", "lon").values[::-1])


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("gaussian", "latitudes are unevenly spaced"),
        ("rotated", "rotated or curvilinear"),
        ("curvilinear", "rotated or curvilinear"),
        ("gauges", "only grids"),
        ("one gridpoint", "single row or column"),
    ],
)
def test_geotiff_refuses_what_it_cannot_hold_and_goes_on(here, capsys, kind, cause):
    stored(kind, here)
    shutil.copy(RELEASED[0], "b.nc")
    assert climrank("export", ".", "--format", "tif", "--output", "out") == 2
    said = capsys.readouterr()
    assert all(text in said.err for text in ("a.nc", cause, "--format geojson"))
    assert (
        [path.name for path in Path("out").iterdir()] == [Path(said.out.strip()).name] == ["b.tif"]
    )


@pytest.mark.parametrize("synthetic", ["true", "false"])
def test_synthetic_results_are_marked(here, synthetic):
    import rasterio

    stored("regional", here, synthetic=synthetic)
    assert not any(climrank("export", "a.nc", "--format", suffix) for suffix in FORMATS)
    assert {row["synthetic"] for row in table("a.csv")} == {synthetic}
    assert {f["properties"]["synthetic"] for f in features("a.geojson")} == {synthetic == "true"}
    with rasterio.open("a.tif") as file:
        assert file.tags()["synthetic"] == synthetic
        assert file.tags()["description"].startswith("SYNTHETIC") == (synthetic == "true")


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.parent.name)
def test_results_of_releases_export(here, path):
    import rasterio

    assert not any(climrank("export", path, "--output", f"a.{suffix}") for suffix in FORMATS)
    wanted = xr.load_dataset(path).statistic.values
    in_csv = [row["statistic"] or None for row in table("a.csv")]
    in_geojson = [f["properties"]["statistic"] for f in features("a.geojson")]
    for found in (in_csv, in_geojson):  # None, for a gridpoint that was not tested, becomes NaN
        np.testing.assert_array_equal(np.array(found, float), wanted.ravel())
    with rasterio.open("a.tif") as file:
        bands = [i for i, name in enumerate(file.descriptions, 1) if name.startswith("statistic")]
        np.testing.assert_equal(file.read(bands).reshape(wanted.shape), wanted[..., ::-1, :])


@pytest.mark.parametrize("suffix", FORMATS)
def test_only_an_earlier_export_is_replaced(here, capsys, suffix):
    command = ["export", RELEASED[0], "--output", target := Path(f"a.{suffix}")]
    assert climrank(*command) == climrank(*command) == 0
    target.write_text("scenario,notes\n")
    assert climrank(*command) == 2
    assert "did not write it" in capsys.readouterr().err
    assert samples.contents(here) == {target.name: b"scenario,notes\n"}


def test_a_failed_write_leaves_the_earlier_export(here, monkeypatch, capsys):
    def full(_):
        raise OSError(28, "No space left on device")

    commands = [["export", RELEASED[0], "--output", f"a.{suffix}"] for suffix in FORMATS]
    assert not any(climrank(*command) for command in commands)
    before = samples.contents(here)
    monkeypatch.setattr("os.fsync", full)
    assert [climrank(*command) for command in commands] == [2, 2, 2]
    assert capsys.readouterr().err.count("is full") == 3
    assert samples.contents(here) == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["a.nc", "--output", "a.shp"], "csv, geojson, tif"),
        (["a.nc", "--output", "a.nc"], "csv, geojson, tif"),
        (["a.nc", "--output", "a.csv", "--format", "tif"], "contradicts"),
        (["a.nc", "in/a.nc", "--output", "a.csv"], "Give --output a folder"),
        (["a.nc", "in", "--output", "out"], "different folders"),
        (["missing.nc"], "does not exist"),
    ],
)
def test_wrong_usage_writes_nothing(here, capsys, arguments, words):
    Path("in").mkdir()
    for name in ("a.nc", "in/a.nc"):
        shutil.copy(RELEASED[0], name)
    assert climrank("export", *arguments) == 2
    assert words in capsys.readouterr().err
    assert sorted(path.name for path in here.iterdir()) == ["a.nc", "in"]
