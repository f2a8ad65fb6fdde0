"""Polygons, area means and other grids, against plain sums over a fine mesh."""

import json

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely
import xarray as xr

from climrank import ClimrankWarning, InputError, area_means, open_field, open_result, trend_test
from tests import samples
from tests.outputs.results import curvilinear
from tests.samples import climrank, write

pytestmark = pytest.mark.filterwarnings("ignore::climrank.errors.ClimrankWarning")

LAT, LON = np.arange(-87.5, 90, 5), np.arange(2.5, 360, 5)
GLOBE = samples.rain(1, LAT, LON, "MS") + 1
SHAPES = {
    "holed": shapely.Point(-3, 55).buffer(22).difference(shapely.box(-8, 50, 3, 61)),
    "date line": shapely.Polygon([(165, -30), (198, -22), (183, 9)]),
    "tiny": shapely.box(11, 11, 11.5, 11.5),
    "007": shapely.box(-180, -90, 180, -84),
}


def geojson(path, shapes):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": shapely.geometry.mapping(shape),
        }
        for name, shape in shapes.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def on_a_mesh(field, shape):
    west, south, east, north = shape.bounds
    n = 50 * max(int(15 / max(east - west, north - south)), 1)
    x, y = np.meshgrid(  # 0.02° apart or less, and never across a cell's edge
        *((np.arange(np.floor(n * a), n * b) + 0.5) / n for a, b in ((west, east), (south, north)))
    )
    shapely.prepare(shape)
    weights = np.cos(np.deg2rad(y)) * shapely.contains_xy(shape, x, y)
    rows = np.abs(y[:, :1] - field.lat.values).argmin(axis=1)
    columns = np.abs((x[:1].T - field.lon.values + 180) % 360 - 180).argmin(axis=1)
    return np.average(field.values[rows][:, columns], weights=weights)


@pytest.mark.parametrize("west", [0, -180])
def test_area_means_equal_a_fine_mesh(tmp_path, west):
    field = GLOBE.assign_coords(lon=(LON - west) % 360 + west).sortby("lon")[:, ::-1]
    found = area_means(field.chunk(time=5, lat=9), geojson(tmp_path / "a.geojson", SHAPES))
    assert (found.chunks is not None, list(found.area.values)) == (True, list(SHAPES))
    np.testing.assert_allclose(
        found[3], [on_a_mesh(field[3], s) for s in SHAPES.values()], rtol=1e-3
    )


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.shp.zip"])
def test_formats_and_coordinate_systems(tmp_path, name):
    move = pyproj.Transformer.from_crs(4326, 3035, always_xy=True).transform
    shape = shapely.transform(
        shapely.segmentize(SHAPES["holed"], 0.1), lambda p: np.column_stack(move(*p.T))
    )
    pyogrio.raw.write(
        tmp_path / name,
        shapely.to_wkb([shape]),
        [np.array(["São"], object)],
        ["nome"],
        geometry_type="Polygon",
        crs="EPSG:3035",
    )
    found = area_means(GLOBE, tmp_path / name, names="nome")
    assert found.sel(area="São")[0] == pytest.approx(on_a_mesh(GLOBE[0], SHAPES["holed"]), rel=1e-3)
    if name == "a.shp":
        (tmp_path / "a.prj").unlink()
        with pytest.raises(InputError, match="not degrees"):
            area_means(GLOBE, tmp_path / name)


def test_a_curvilinear_grid(tmp_path):
    grid = curvilinear()[:2]
    field = (0 * grid.fillna(0) + grid.lat).assign_attrs(units="mm/day")
    found = area_means(field, geojson(tmp_path / "a.json", {"a": shapely.Point(179, 57).buffer(3)}))
    assert found[0] == pytest.approx(57, abs=0.1)


@pytest.mark.parametrize("years", [1, 12])
def test_a_wet_cell_that_drops_out_fakes_no_trend(tmp_path, years):
    field = samples.rain(30, range(4), range(4), "MS") / 10 + 1
    field[:, 0, 0] *= 20
    gappy = field.copy()
    gappy[-12 * years :, 0, 0] = np.nan
    means = area_means(gappy, geojson(tmp_path / "a.json", {"a": shapely.box(-1, -1, 4, 4)}))
    assert means.notnull().all()
    assert means[-12 * years :].mean() == pytest.approx(
        float(means[: -12 * years].mean()), rel=0.05
    )
    assert trend_test(means).finding == 0


@pytest.mark.parametrize("grid", ["gfdl-cm2.1", 4, "file"])
def test_another_grid_conserves_the_integral(tmp_path, grid):
    def integral(field):
        lat = field.lat.values
        ends = np.r_[-90, (lat[1:] + lat[:-1]) / 2, 90]
        if len(lat) == 90:
            ends[[1, -2]] = -88.98868, 88.98868
        return np.diff(np.sin(np.deg2rad(ends))) @ field.mean("lon").values.T

    if grid == "file":
        grid = write(
            samples.rain(1, np.arange(-80.0, 90, 20), np.arange(-180.0, 180, 12), "MS")[0],
            tmp_path / "g.nc",
        )
    path = write(GLOBE, tmp_path / "a.nc")
    np.testing.assert_allclose(
        integral(open_field(path, grid=grid, chunk_bytes=30_000)), integral(GLOBE), rtol=1e-5
    )
    assert open_field(path, grid="gfdl-cm2.1", region="south-america").shape == (12, 37, 24)


def test_the_command(here, own_data, capsys):
    shapes = {"west": shapely.box(-62, -11, -58, -3), "=far": shapely.box(0, 0, 1, 1)}
    geojson(here / "a.geojson", shapes)
    assert climrank("run", *own_data, "--areas", "a.geojson:name", "--scenario", "areas") == 0
    assert "at west, 1981–1992" in capsys.readouterr().out
    assert list(open_result("maps/areas.nc").status) == [0, 6]
    assert climrank("run", *own_data, "--region", "a.geojson:name=west", "--no-maps") == 0
    wanted = trend_test(samples.rain(), samples.index()).statistic[:2, :1]
    xr.testing.assert_equal(open_result("maps/rain.nc").statistic, wanted)
    geojson(here / "a.geojson", {"west": shapely.box(-62, -11, -50, -3)})
    assert climrank("run", *own_data, "--region", "a.geojson:name=west", "--no-maps") == 0
    assert open_result("maps/rain.nc").statistic.shape == (2, 2)
    assert climrank("run", *own_data, "--region", "a.geojson:name=wets") == 2
    assert "Did you mean 'west'" in capsys.readouterr().err


def test_an_area_that_the_grid_holds_in_part(here, own_data, capsys):
    shapes = {"big": shapely.box(-62, -8, 0, -3), "far": shapely.box(10, 0, 11, 1)}
    geojson(here / "a.geojson", shapes)
    assert climrank("run", *own_data, "--areas", "a.geojson:name", "--scenario", "a") == 0
    result = open_result("maps/a.nc").sel(area="big")
    east = shapely.from_wkt(result.outline.item()).bounds[2]
    lon = samples.rain().lon.values
    assert east == pytest.approx((lon[-1] + (lon[1] - lon[0]) / 2 + 180) % 360 - 180)
    assert result.covered == pytest.approx((east + 62) / 62, abs=1e-3)
    assert "only a part of big" in " ".join(capsys.readouterr().out.split())
    assert climrank("export", "maps/a.nc", "--brief") == 0
    header, row = (line.split(",") for line in (here / "maps/a.csv").read_text().splitlines())
    assert (row[1], "finding" in header, "p_value" in header) == ("big", True, False)
    slip = ["--resample", "yearly-total", "--max-missing", 0.1]
    assert climrank("run", *own_data, *slip) == 2
    assert "counts days" in capsys.readouterr().err


def test_real_basins_and_states(real):
    field = open_field(real / "grids/gpcp_monthly_brazil_1980-2020.nc").load()
    path = real / "polygons/basins/Contorno_Bacias_rev2.shp"
    found = area_means(field, path, names="Nome_Bacia")
    shapes = shapely.make_valid(shapely.from_wkb(pyogrio.raw.read(path)[2]))
    assert "Parnaíba" in found.area
    np.testing.assert_allclose(
        found[0, :8], [on_a_mesh(field[0], s) for s in shapes[:8]], rtol=1e-3
    )
    with pytest.warns(ClimrankWarning, match="no .prj"):
        assert area_means(field, real / "polygons/brazil_states", names="ADM1_PT").area.size == 27


@pytest.mark.parametrize("units", ["degrees", "radians"])
def test_centres_on_the_poles_keep_their_coordinate_system(here, units):
    rasterio = pytest.importorskip("rasterio")
    field = samples.rain(12, np.linspace(90, -90, 7), np.arange(0.0, 360, 30), "MS")
    if units == "radians":
        lat = np.deg2rad(field.lat.values).astype("f4")
        field = field.assign_coords(lat=("lat", lat, {"units": units}))
    options = ["--no-covariate", "--no-maps", "--scenario", "a"]
    assert climrank("run", "--input", write(field, here / "in.nc"), *options) == 0
    assert climrank("export", "maps/a.nc", "--format", "tif") == 0
    assert open_result("maps/a.nc").lat[[0, -1]].values.tolist() == [90, -90]
    for name in ("NETCDF:maps/a.nc:slope", "maps/a.tif"):
        with rasterio.open(name) as raster:
            assert raster.crs.to_epsg() == 4326
            assert raster.xy(0, 0)[1] == pytest.approx(90)
