"""The NetCDF as other programs see it: the CF checker, xarray and GDAL."""

import json
import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr

from climrank import open_result, trend_test
from climrank.result.cf_metadata import without_gis_variables
from climrank.result.dataset import from_dataset
from climrank.result.store import write_result
from tests import samples
from tests.outputs import results
from tests.result.cf_checker import cf_complaints

GAUSSIAN = np.rad2deg(np.arcsin(np.polynomial.legendre.leggauss(16)[0]))
NAMES = ["=1+1", "007", 'São "José", BA', "-a", "@b", "two\rlines"]


def gauges():
    field = results.FIELDS["stations"]()
    return field.assign_coords(station=NAMES)


def on_mapping(crs, attrs, x, y, names=("x", "y")):
    import pyproj

    field = results.field(np.linspace(-8, 8, len(y)), np.arange(len(x), dtype=float))
    field = field.rename(lon=names[0], lat=names[1]).assign_coords({names[0]: x, names[1]: y})
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.meshgrid(x, y))
    return field.assign_coords(lat=(names[::-1], lat), lon=(names[::-1], lon), crs=((), 0, attrs))


def projected():
    import pyproj

    x, y = 500_500 + 1000.0 * np.arange(4), 8_800_500 + 1000.0 * np.arange(3)
    return on_mapping(32723, {"crs_wkt": pyproj.CRS(32723).to_wkt()}, x, y)


def rotated():
    import pyproj

    pole = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 39.25,
        "grid_north_pole_longitude": -162.0,
    }
    axes = np.arange(4.0), np.arange(3.0)
    field = on_mapping(pyproj.CRS.from_cf(pole), pole, *axes, ("rlon", "rlat"))
    field.rlon.attrs = {"standard_name": "grid_longitude", "units": "degrees", "axis": "X"}
    field.rlat.attrs = {"standard_name": "grid_latitude", "units": "degrees", "axis": "Y"}
    return field


FIELDS = results.FIELDS | {
    "gaussian": lambda: results.field(GAUSSIAN, np.arange(0.0, 360, 30)),
    "uneven": lambda: results.field([-20, -10, 10, 15], [10, 20, 30]),
    "gauges": gauges,
    "projected": projected,
    "rotated": rotated,
}


def stored(kind, folder, **attrs):
    """Write a result to a.nc, and return it as it was in memory."""
    result = trend_test(FIELDS[kind]().assign_attrs(attrs), samples.index())
    write_result(from_dataset(result.assign_attrs(history="a test")), folder / "a.nc")
    return result


def gdal(*command, given=None):
    if shutil.which(command[0]) is None:
        pytest.skip(f"{command[0]} is not installed")
    return subprocess.run(
        list(map(str, command)), input=given, capture_output=True, text=True, check=True
    ).stdout


def values_at(raster, result, band=1):
    """Ask GDAL for the value at each gridpoint's true position."""
    lat, lon = (c.transpose(*result.status.dims[-2:]) for c in xr.broadcast(result.lat, result.lon))
    west = json.loads(gdal("gdalinfo", "-json", raster))["geoTransform"][0]
    lon = (lon - west) % 360 + west if lon.dims == ("lat", "lon") else lon
    places = "".join(f"{x} {y}\n" for x, y in zip(lon.values.flat, lat.values.flat, strict=True))
    text = gdal("gdallocationinfo", "-valonly", "-wgs84", "-b", band, raster, given=places)
    values = np.array(text.split(), float).reshape(lat.shape)
    return np.where(values == -127, np.nan, values)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "kind", ["regional", "uneven", "gauges", "ensemble", "curvilinear", "projected", "rotated"]
)
def test_the_checker_has_no_complaint(here, kind):
    stored(kind, here)
    assert cf_complaints(here / "a.nc") == []


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("pattern", ["pr_day_GFDL-ESM4*", "CanESM2*"])
@pytest.mark.slow
def test_the_checker_has_no_complaint_about_real_files(here, real, pattern):
    source = next((real / "grids").glob(pattern))
    options = ["--no-covariate", "--scenario", "a", "--no-maps"]
    assert samples.climrank("run", "--input", source, *options) == 0
    assert cf_complaints(here / "maps/a.nc") == []


@pytest.mark.parametrize("kind", ["regional", "uneven", "gauges", "ensemble"])
def test_xarray_reads_what_was_computed(here, kind):
    result = stored(kind, here)
    write_result(from_dataset(open_result("a.nc")), here / "again.nc")
    for name in ("a.nc", "again.nc"):
        read = without_gis_variables(xr.load_dataset(name))
        xr.testing.assert_equal(read, result)
        for key, variable in result.data_vars.items():
            assert read[key].dtype == variable.dtype
            np.testing.assert_equal(read[key].attrs, variable.attrs)


@pytest.mark.parametrize(
    ("kind", "system"),
    [
        ("regional", 'ID["EPSG",4326]]'),
        ("global", 'ID["EPSG",4326]]'),
        ("projected", "UTM zone 23S"),
        ("rotated", "Pole rotation"),
    ],
)
def test_gdal_places_a_grid_and_reads_its_signs(here, kind, system):
    result = stored(kind, here)
    assert system in gdal("gdalinfo", "NETCDF:a.nc:direction")
    assert (result.direction == -1).any()
    np.testing.assert_equal(values_at("NETCDF:a.nc:direction", result), result.direction.values)


def test_gdal_warps_a_curvilinear_grid_by_its_coordinates(here):
    result = stored("curvilinear", here)
    gdal("gdalwarp", "-tr", 0.2, 0.2, "-te", 160, 40, 180, 70, "NETCDF:a.nc:direction", "a.tif")
    inner = result.isel(y=[1, 7], x=[1, 2])
    np.testing.assert_equal(values_at("a.tif", inner), [[-1, -1], [1, 1]])


def test_gdal_reads_gauges_as_points(here):
    result = stored("gauges", here)
    assert 'ID["EPSG",4326]]' in gdal("ogrinfo", "-so", "-al", "a.nc")
    features = json.loads(gdal("ogr2ogr", "-f", "GeoJSON", "/vsistdout/", "a.nc"))["features"]
    places = [feature["geometry"]["coordinates"] for feature in features]
    assert places == np.c_[result.lon, result.lat].tolist()
    assert [f["properties"]["direction"] for f in features[1:]] == list(result.direction[1:])
    assert [f["properties"]["station"] for f in features] == NAMES
