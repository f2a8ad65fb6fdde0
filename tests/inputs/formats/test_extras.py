"""GRIB and GeoTIFF."""

import shutil
import sys

import numpy as np
import pytest
import rasterio

import climrank
from climrank import InputError, open_field
from tests import samples

pytestmark = pytest.mark.filterwarnings("ignore::climrank.errors.ClimrankWarning")

FIELD = samples.rain(1, [1.5, 0.5, -0.5], [10.5, 11.5], "MS", "standard")


def tiff(path, bands, names=()):
    path.parent.mkdir(exist_ok=True)
    shape = {"count": len(bands), "height": 3, "width": 2, "dtype": "int16", "nodata": -1}
    with rasterio.open(
        path, "w", crs="EPSG:4326", transform=rasterio.Affine(1, 0, 10, 0, -1, 2), **shape
    ) as file:
        file.write((10 * bands).round().fillna(-1).values)
        file.scales = [0.1] * len(bands)
        file.descriptions = names or [None] * len(bands)
    return path


def test_geotiff_dates(tmp_path):
    field = FIELD.where(FIELD < 12)
    for month in range(12):
        tiff(tmp_path / f"each/chirps-v2.0.1981.{month + 1:02d}.tif", field[[month]])
    names = [f"X1981.{month + 1:02d}.01" for month in range(12)]
    for found in (
        open_field(tmp_path / "each"),
        open_field(tiff(tmp_path / "named.tif", field, names)),
        open_field(tiff(tmp_path / "rain_1981.tif", field)),
        open_field(tiff(tmp_path / "plain.tif", field), dates="1981-01"),
    ):
        np.testing.assert_allclose(found, field, atol=1e-5)
        assert all((found[name].values == field[name].values).all() for name in field.dims)
    with pytest.raises(InputError, match="--dates"):
        open_field(tmp_path / "plain.tif")


def test_without_the_extra(tmp_path, monkeypatch):
    path = tiff(tmp_path / "a.tif", FIELD)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"pip install '\.\[geotiff\]'"):
        open_field(path)


def test_real_grib_equals_the_netcdf_and_leaves_no_index(real, tmp_path):
    path = shutil.copy(real / "formats/era5land_hourly_202001_9vars.grib", tmp_path)
    found, wanted = open_field(path), open_field(real / "formats/era5land_hourly_202001_tp.nc")
    np.testing.assert_allclose(found, wanted, atol=1e-8)
    np.testing.assert_array_equal(found.time, wanted.time)
    assert len(list(tmp_path.iterdir())) == 1


def test_other_real_formats(real):
    merge = open_field(real / "formats/merge_grib2")
    assert merge.name in ("rdp", "prec")  # by the version of ecCodes
    assert (merge.shape, merge[0].max()) == ((3, 924, 1001), 362.625)
    chirps = open_field(real / "formats/CHIRPS5km.tif", dates="1983-01-01")
    assert (chirps.shape, chirps.min(), chirps.max()) == (
        (243, 40, 38),
        0,
        pytest.approx(114.310936),
    )
    monthly = open_field(real / "formats/bcsd.zarr")
    assert climrank.aggregate(monthly, "yearly-total").units == "mm"
