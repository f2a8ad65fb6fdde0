"""Small synthetic inputs, laid out as in public bug reports, each with its right answer."""

import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import climrank
from tests import samples

DAYS = pd.date_range("1990-01-01", "2001-12-31")
MONTHS = pd.date_range("1990-01-01", periods=240, freq="MS")
HOURS = pd.date_range("1990-01-01 01:00", "1998-01-01 00:00", freq="h")
ERA5 = {
    "units": "m",
    "long_name": "Total precipitation",
    "GRIB_stepType": "accum",
    "GRIB_paramId": 228,
}


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rain(*shape, wet=0.4):
    rng = np.random.default_rng(0)
    return (rng.gamma(0.8, 8, shape) * (rng.random(shape) < wet)).astype("f4")


def grid(values, time, name="pr", units="mm/day", **attrs):
    lat, lon = np.arange(values.shape[1]) - 10.0, np.arange(values.shape[2]) - 50.0
    return xr.DataArray(
        values,
        {"time": time, "lat": lat, "lon": lon},
        ("time", "lat", "lon"),
        name,
        {"units": units, **attrs},
    )


def run(data, *arguments):
    """Return the result and the warnings of a run that must succeed."""
    if not isinstance(data, str):
        data.to_netcdf("in.nc")
        data = "in.nc"
    shutil.rmtree("out", ignore_errors=True)
    status = samples.climrank(
        "run",
        "--input",
        data,
        "--no-covariate",
        "--no-maps",
        "--scenario",
        "s",
        "--output",
        "out",
        *arguments,
    )
    assert status == 0
    result = xr.load_dataset("out/s.nc")
    return result, result.attrs["warnings"].lower()


def yearly_mm(data):
    mean = run(data, "--resample", "yearly-total")[0]["mean"]
    return float(mean.mean()) * {"mm": 1, "m": 1000}[mean.units]


# Values


def test_rounding_noise_below_zero_is_a_dry_day():
    clean = rain(len(DAYS), 4, 4)
    noisy = np.where((DAYS.year >= 1996)[:, None, None] & (clean == 0), np.float32(-1e-7), clean)
    got, want = (run(grid(v / 86400, DAYS, units="kg m-2 s-1"))[0] for v in (noisy, clean))
    np.testing.assert_allclose(got.statistic, want.statistic)


@pytest.mark.parametrize("flaw", ["two packings", "undeclared code"])
def test_data_opened_with_xarray_gets_the_same_care(flaw):
    field = grid(rain(len(DAYS), 3, 3), DAYS)
    if flaw == "undeclared code":
        field.where(field.time.dt.year > 1992, -9999).to_netcdf("p0.nc")
    else:
        for i, (years, scale, offset) in enumerate(
            [(slice("1990", "1995"), 0.00317, 101.3), (slice("1996", "2001"), 0.00473, 140.77)]
        ):
            packing = {
                "dtype": "i2",
                "scale_factor": scale,
                "add_offset": offset,
                "_FillValue": -32767,
            }
            field.sel(time=years).to_netcdf(f"p{i}.nc", encoding={"pr": packing})
    with warnings.catch_warnings(record=True) as caught, xr.open_mfdataset("p?.nc") as opened:
        warnings.simplefilter("always")
        result = climrank.trend_test(opened.pr).compute()
    assert result.fdr_reject.sum() == 0
    assert any(w.category is climrank.ClimrankWarning for w in caught)


def test_a_code_beyond_any_real_rain_is_missing():
    inches = np.round(rain(len(DAYS), 1, 1) / 25.4, 2)
    inches[:1500:10] = 99.99
    result, said = run(grid(inches, DAYS, "PRCP", units="inches"))
    assert result.n_valid.item() == len(DAYS) - 150
    assert "99.99" in said


def test_unwritten_records_of_an_unsigned_variable_are_missing():
    grid(rain(240, 1, 1), MONTHS).to_dataset().drop_vars("pr").to_netcdf("a.nc")
    with netCDF4.Dataset("a.nc", "a") as file:
        variable = file.createVariable("pr", "u2", ("time", "lat", "lon"))
        variable.setncatts({"units": "mm/day", "scale_factor": 0.1})
        variable[:220] = rain(220, 1, 1, wet=1)
    assert run("a.nc")[0].n_valid.item() == 220


def test_a_daily_index_computed_from_a_missing_pressure_is_missing():
    rows = [
        f"{d.year},{d.day_of_year},1011.70,1006.60,{i % 41 - 20}.25" for i, d in enumerate(DAYS)
    ]
    rows[353] = "1990,354,1011.74,-999.90,0224.84"
    Path("soi.csv").write_text("Year,Day,Tahiti,Darwin,SOI\n" + "\n".join(rows) + "\n")
    with warnings.catch_warnings(action="ignore"):
        assert climrank.read_index("soi.csv").max() < 30


def test_a_drought_index_may_be_negative():
    spei = np.random.default_rng(0).normal(size=(240, 2, 2))
    long_name = "Standardized Precipitation-Evapotranspiration Index"
    assert "negative" not in run(grid(spei, MONTHS, "spei", "z-values", long_name=long_name))[1]


def test_a_year_lost_to_one_missing_day_is_named():
    field = grid(rain(len(DAYS), 2, 2), DAYS)
    assert (
        "1995"
        in run(field.where(field.time != np.datetime64("1995-02-26")), "--resample", "yearly-max")[
            1
        ]
    )


# Amounts


@pytest.mark.parametrize(("side", "dry_hours"), [(1, 0), (5, 48)])
def test_running_totals_that_restart_each_day(side, dry_hours):
    hourly = rain(len(HOURS), side, side, wet=0.1) / 5000
    hourly[:dry_hours] = 0
    running = hourly.reshape(-1, 24, side, side).cumsum(1).reshape(hourly.shape)
    assert yearly_mm(grid(running, HOURS, "tp", **ERA5)) == pytest.approx(
        hourly.sum(0).mean() * 1000 / 8, rel=0.1
    )


def test_totals_since_the_start_of_a_run():
    field = grid(
        rain(len(DAYS), 3, 3).cumsum(0),
        DAYS,
        "RAINNC",
        "mm",
        description="ACCUMULATED TOTAL GRID SCALE PRECIPITATION",
    )
    result, _ = run(field)
    assert float(result["mean"].mean()) == pytest.approx(2.56, rel=0.1)
    assert result.fdr_reject.sum() == 0


def test_every_sixth_hour_of_one_hour_sums():
    hourly = rain(len(HOURS), 2, 2) / 20000
    result, said = run(grid(hourly, HOURS, "tp", **ERA5)[5::6], "--resample", "yearly-total")
    got = float(result["mean"].mean()) * {"mm": 1, "m": 1000}[result["mean"].units]
    assert got == pytest.approx(hourly.sum(0).mean() * 1000 / 8, rel=0.15)
    assert "hour" in said


@pytest.mark.parametrize(
    ("units", "per_mm_a_day"),
    [("kg s-1 m-2", 1 / 86400), ("mm H2O/s", 1 / 86400), ("mm/24h", 1), ("0.1 mm", 10)],
)
def test_spellings_of_units(units, per_mm_a_day):
    daily = rain(len(DAYS), 1, 1)
    assert yearly_mm(grid(daily * per_mm_a_day, DAYS, units=units)) == pytest.approx(
        daily.sum() / 12, rel=1e-3
    )


@pytest.mark.parametrize(
    "variables",
    [
        {
            "pr": {"standard_name": "precipitation_flux"},
            "prsn": {
                "standard_name": "solid_precipitation_flux",
                "long_name": "Mean daily solid precipitation",
            },
        },
        {
            "precipitation": {},
            "precipitationQualityIndex": {},
            "probabilityLiquidPrecipitation": {},
        },
        {
            "PRECT": {
                "long_name": "Total (convective and large-scale) precipitation rate (liq + ice)"
            },
            "TS": {},
        },
    ],
)
def test_the_total_precipitation_is_picked(variables):
    fields = {
        name: grid(rain(240, 1, 1), MONTHS, name, **attrs)
        for name, attrs in reversed(variables.items())
    }
    assert run(xr.Dataset(fields))[0].attrs["variable"] == next(iter(variables))


# Places


def test_coordinates_in_radians():
    place = {
        n: ("cell", np.deg2rad(v), {"standard_name": s, "units": "radian"})
        for n, s, v in [
            ("clat", "latitude", [10, 50, 60, -30]),
            ("clon", "longitude", [20, 100, 150, -60]),
        ]
    }
    icon = xr.Dataset(
        {"pr": (("time", "cell"), rain(240, 4, wet=1), {"units": "mm/day"})},
        {"time": MONTHS, **place},
    )
    assert (run(icon, "--region", "0,40,0,40")[0].status == 0).sum() == 1


def test_false_easting_is_in_the_coordinates_unit():
    mapping = {
        "grid_mapping_name": "lambert_conformal_conic",
        "standard_parallel": [35.0, 65.0],
        "longitude_of_central_meridian": 10.0,
        "latitude_of_projection_origin": 52.0,
        "false_easting": 4000.0,
        "false_northing": 0.0,
    }
    axes = {
        n: (n, v, {"standard_name": f"projection_{n}_coordinate", "units": "km"})
        for n, v in [("x", [4000.0, 4500]), ("y", [0.0, 500])]
    }
    pr = (("time", "y", "x"), rain(240, 2, 2), {"units": "mm/day", "grid_mapping": "crs"})
    xr.Dataset({"pr": pr, "crs": ((), 0, mapping)}, {"time": MONTHS, **axes}).to_netcdf("a.nc")
    corner = climrank.open_field("a.nc").isel(x=0, y=0)
    assert (float(corner.lon), float(corner.lat)) == pytest.approx((10, 52), abs=0.01)


def test_x_and_y_with_a_geographic_mapping():
    mapping = xr.Variable((), 0, {"grid_mapping_name": "latitude_longitude"})
    field = (
        grid(rain(240, 3, 3), MONTHS, grid_mapping="spatial_ref")
        .rename(lat="y", lon="x")
        .assign_coords(spatial_ref=mapping)
    )
    assert (run(field, "--region", "-51,-48.5,-11,-8.5")[0].status == 0).sum() == 4


def test_stations_stored_end_to_end():
    time = pd.date_range("1981-01-01", periods=360, freq="MS")
    xr.Dataset(
        {
            "pr": ("obs", rain(480, wet=1), {"units": "mm/day"}),
            "row_size": ("station", [240, 240], {"sample_dimension": "obs"}),
        },
        {
            "time": ("obs", time[:240].append(time[120:]), {"standard_name": "time"}),
            "lat": ("station", [0.0, 40], {"units": "degrees_north"}),
            "lon": ("station", [0.0, 40], {"units": "degrees_east"}),
        },
        {"featureType": "timeSeries"},
    ).to_netcdf("a.nc")
    assert run("a.nc", "--min-coverage", "0.5")[0].n_valid.values.tolist() == [240, 240]


def test_data_in_a_group():
    grid(rain(240, 2, 2, wet=1), MONTHS, "precipitation", "mm/hr").to_netcdf(
        "imerg.HDF5", group="Grid"
    )
    assert (run("imerg.HDF5")[0].status == 0).sum() == 4


# Times


def test_end_of_month_stamps_whose_bounds_were_dropped():
    ends = np.tile([31.0, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], 20).cumsum()
    field = grid(
        (np.arange(240) % 12 + 1.0)[:, None, None], ends, "PRECT", cell_methods="time: mean"
    )
    field.time.attrs.update(units="days since 1990-01-01", calendar="noleap", bounds="time_bnds")
    result, said = run(field, "--season", "JJA")
    assert result["mean"].item() == pytest.approx(7)
    assert "bounds" in said


@pytest.mark.parametrize(
    ("step", "attrs"),
    [
        (1, {"units": "days since 1990-01-01", "calendar": "utc"}),
        (86_400_000, {"units": "ms since 1990-01-01"}),
        (4, {"units": "days since 1989-12-22", "scale_factor": 0.25, "add_offset": 10.0}),
    ],
)
def test_time_axes(step, attrs):
    field = grid(rain(len(DAYS), 1, 1), np.arange(len(DAYS)) * step)
    field.time.attrs.update(attrs)
    assert run(field)[0].attrs["period"] == "1990-01-01 to 2001-12-31"


def test_a_counter_named_time_beside_real_dates():
    dates = ("time", MONTHS.strftime("%Y%m").astype(float), {"units": "YYYYMM"})
    counter = ("time", np.arange(240), {"units": "months"})
    xr.Dataset({"date": dates, "DSLP": ("time", rain(240, wet=1))}, {"time": counter}).to_netcdf(
        "a.nc"
    )
    assert climrank.read_index("a.nc", "DSLP").time.dt.year[-1] == 2009


# The process and its files


def test_a_file_that_xarray_also_holds_open():
    pr = (("location", "time"), rain(3, len(DAYS)), {"units": "mm/day"})
    xr.Dataset({"pr": pr}, {"time": DAYS, "location": ["Alpha", "Beta", "Gamma"]}).to_netcdf("a.nc")
    code = "import climrank, xarray; held = xarray.open_dataset('a.nc'); "
    code += "climrank.trend_test(climrank.open_field('a.nc')).compute()"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_users_own_summary_survives():
    grid(rain(240, 1, 1), MONTHS).to_netcdf("a.nc")
    Path("summary.csv").write_text("my,own\n1,2\n")
    samples.climrank(
        "run", "--input", "a.nc", "--no-covariate", "--no-maps", "--scenario", "s", "--output", "."
    )
    assert Path("summary.csv").read_text() == "my,own\n1,2\n"


def test_inspect_prints_the_mean_of_an_index(capsys):
    Path("soi.csv").write_text("199801,1.5\n199802,2.5\n")
    assert samples.climrank("inspect", "soi.csv") == 0
    assert "mean 2\n" in capsys.readouterr().out
