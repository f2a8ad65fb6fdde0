"""GeoTIFF: masks, sidecars, and the dates of files and bands."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
import rasterio
from rasterio.enums import ColorInterp

from climrank import InputError, open_field
from climrank.core.errors import listening
from climrank.study.workspace import file_stamps

pytestmark = pytest.mark.filterwarnings("ignore")

VALUES = np.array([[[0, 7], [20, 30]], [[4, 0], [7, 9]]])
SHOWN = np.array([[True, True], [False, True]])
PLACE = {"crs": "EPSG:4326", "transform": rasterio.Affine(1, 0, 10, 0, -1, 2)}
AUXILIARY = (
    '<PAMDataset><PAMRasterBand band="1"><NoDataValue>7</NoDataValue><Scale>0.5</Scale>'
    "<Offset>0</Offset><UnitType>mm</UnitType></PAMRasterBand></PAMDataset>"
)


def tiff(path, values=VALUES[:1], dtype="float32", mask=None, inside=True, place=PLACE, **more):
    path.parent.mkdir(exist_ok=True)
    shape = {"count": len(values), "height": 2, "width": 2, "dtype": dtype}
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=inside),
        rasterio.open(path, "w", **shape, **place) as file,
    ):
        for name, value in more.items():
            setattr(file, name, value)
        file.write(values.astype(dtype))
        if mask is not None:
            file.write_mask(mask)
    return path


def read(paths, **options):
    said = []
    with listening(said.append):
        return open_field(paths, **options).load(), "\n".join(map(str, said))


@pytest.mark.parametrize("inside", [True, False], ids=["internal", ".msk"])
@pytest.mark.parametrize("dtype", ["float32", "uint8", "int32"])
def test_a_mask_and_a_nodata_value_both_count(tmp_path, dtype, inside):
    path = tiff(tmp_path / "a.tif", VALUES, dtype, SHOWN, inside, nodata=9, scales=[0.5, 0.5])
    before = sorted(tmp_path.iterdir())
    found, said = read(path, dates="1991-01")
    np.testing.assert_array_equal(found, np.where(SHOWN & (VALUES != 9), VALUES / 2, np.nan))
    assert "hides 2 of 8 values" in said
    np.testing.assert_array_equal(read(path, dates="1991-01", region="10,11,0,1")[0], np.nan)
    assert sorted(tmp_path.iterdir()) == before


@pytest.mark.parametrize("dtype", ["float32", "uint8"])
@pytest.mark.parametrize("steps", [1, 2])
def test_an_alpha_band_is_a_mask_and_no_time_step(tmp_path, dtype, steps):
    uses = [ColorInterp.gray, *[ColorInterp.undefined] * (steps - 1), ColorInterp.alpha]
    path = tiff(tmp_path / "a.tif", np.r_[VALUES[:steps], [SHOWN * 255]], dtype, colorinterp=uses)
    found, _ = read(path, dates="1991-01")
    np.testing.assert_array_equal(found, np.where(SHOWN, VALUES[:steps], np.nan))


def test_four_bands_of_bytes_are_not_taken_for_three_and_a_mask(tmp_path):
    with pytest.raises(InputError, match="marked as a picture"):
        read(tiff(tmp_path / "a.tif", np.r_[VALUES, VALUES], "uint8"), dates="1991-01")


@pytest.mark.parametrize("packing", ["none", "glob", "gzip", "gzip all", "zip"])
def test_sidecars_stay_with_their_file(tmp_path, monkeypatch, packing):
    monkeypatch.setenv("GDAL_DISABLE_READDIR_ON_OPEN", "EMPTY_DIR")
    maps = given = tmp_path / "maps"
    path = tiff(maps / "r_1991_01.tif", mask=SHOWN, inside=False, place={}, nodata=30)
    (maps / "r_1991_01.tif.aux.xml").write_text(AUXILIARY)
    (maps / "r_1991_01.tfw").write_text("1\n0\n0\n-1\n10.5\n1.5\n")
    if packing == "zip":
        with zipfile.ZipFile(maps / "a.zip", "w") as archive:
            for file in list(maps.glob("r_*")):
                archive.write(file, f"inner/{file.name}")
                file.unlink()
    elif packing != "none":
        given = maps / "*"
        for file in {"glob": [], "gzip": [path], "gzip all": list(maps.iterdir())}[packing]:
            file.with_name(f"{file.name}.gz").write_bytes(gzip.compress(file.read_bytes()))
            file.unlink()
    found, _ = read(given)
    np.testing.assert_array_equal(found, [[[0, np.nan], [np.nan, np.nan]]])
    assert (list(found.lat), list(found.lon), found.units) == ([1.5, 0.5], [10.5, 11.5], "mm")


@pytest.mark.parametrize("inner_scale", [1, 0.1])
def test_a_sidecars_scale_is_used_and_is_part_of_the_fingerprint(tmp_path, inner_scale):
    path = tiff(tmp_path / "r_1991.tif", dtype="int16", scales=[inner_scale])
    before = file_stamps([str(path)])
    (tmp_path / "r_1991.tif.aux.xml").write_text(AUXILIARY)
    np.testing.assert_array_equal(read(path)[0], [[[0, np.nan], [10, 15]]])
    assert file_stamps([str(path)]) != before


@pytest.mark.parametrize("ending", [".aux.xml", ".msk"])
def test_a_damaged_sidecar_is_not_passed_over(tmp_path, ending):
    path = tiff(tmp_path / "r_1991.tif")
    (tmp_path / f"r_1991.tif{ending}").write_text(AUXILIARY[:70])
    with pytest.raises(InputError, match=f"{ending} is damaged"):
        read(path)


def test_nodata_of_zero_is_doubted(tmp_path):
    found, said = read(tiff(tmp_path / "r_1991.tif", nodata=0))
    assert np.isnan(found[0, 0, 0])
    assert "every dry step counts as missing" in said
    assert "could change the answer" in said


def test_files_are_dated_together_even_if_their_bands_repeat_their_names(tmp_path):
    for month in (1, 2):
        for dekad in (1, 2, 3):
            name = f"chirps-v2.0.1981.0{month}.{dekad}"
            tiff(tmp_path / f"{name}.tif", VALUES[:1] + 10 * month + dekad, descriptions=[name])
    found, said = read(tmp_path)
    assert found.time.dt.day.values.tolist() == [1, 11, 21] * 2
    assert found[:, 0, 0].values.tolist() == [11, 12, 13, 21, 22, 23]
    assert "read as dekads" in said


@pytest.mark.parametrize(
    ("name", "count", "freq"),
    [("r_1991-1993", 3, "YS"), ("r_1991-1993", 36, "MS"), ("r_01_1991", 31, "D")],
)
def test_bands_divide_the_period_that_is_named(tmp_path, name, count, freq):
    found, _ = read(tiff(tmp_path / f"{name}.tif", VALUES[:1].repeat(count, 0)))
    assert list(found.indexes["time"]) == list(pd.date_range("1991", periods=count, freq=freq))


@pytest.mark.parametrize("count", [1, 12])
def test_a_climatology_is_not_dated(tmp_path, count):
    with pytest.raises(InputError, match="not the days, months or years.*--dates"):
        read(tiff(tmp_path / "prec_1970-2000.tif", VALUES[:1].repeat(count, 0)))


def test_the_dates_option_overrules_a_files_name_but_not_its_bands(tmp_path):
    path = tiff(tmp_path / "rain_1991-1992.tif", VALUES)
    assert not read(path, dates="1991")[1]
    found, said = read(path, dates="1995-03")
    assert found.time.dt.month.values.tolist() == [3, 4]
    assert "--dates 1995-03 is believed" in said
    with pytest.raises(InputError, match="dates of their own"):
        read(tiff(path, VALUES, descriptions=["Jan_1991", "Feb_1991"]), dates="1995-03")


def test_a_season_keeps_its_months(tmp_path):
    for year in (1991, 1992, 1993):
        tiff(tmp_path / f"rain_{year}_JJA.tif")
    found, _ = read(tmp_path)
    assert set(found.interval_first_month.values % 12 + 1) == {6}
    assert set(found.interval_last_month.values % 12 + 1) == {8}


def test_one_month_of_each_year_keeps_its_month(tmp_path):
    for year in (1991, 1992, 1993):
        tiff(tmp_path / f"pr_07_{year}_V.2.1.tif")
    found, said = read(tmp_path)
    assert found.time.dt.month.values.tolist() == [7, 7, 7]
    assert "only each July" in said


def test_a_years_total_is_not_taken_for_its_january(tmp_path):
    for name in ("1991", "1992.01", "1992.02", "1992.03"):
        tiff(tmp_path / f"rain.{name}.tif")
    with pytest.raises(InputError, match="one year and .* one month"):
        read(tmp_path)


def test_centres_on_the_poles(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    place = rasterio.Affine(0.1, 0, 10, 0, -0.1, 90.05)
    profile = {"width": 1, "height": 1801, "count": 1, "dtype": "float32", "crs": "EPSG:4326"}
    with rasterio.open(
        tmp_path / "rain_1991-07.tif", "w", "GTiff", **profile, transform=place
    ) as f:
        f.write(np.ones((1, 1801, 1), "float32"))
    assert open_field(tmp_path).lat[[0, -1]].values == pytest.approx([90, -90])
