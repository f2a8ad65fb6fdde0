"""Every dimension has a role."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from climrank import InputError, aggregate, open_field, trend_test
from climrank.core.errors import listening
from tests import samples
from tests.samples import write

pytestmark = pytest.mark.filterwarnings("ignore::climrank.errors.ClimrankWarning")

MONTHLY = samples.rain(3, freq="MS", calendar="standard")
STARTS = pd.date_range("2001-01-01", periods=20, freq="12h")
RAIN = np.random.default_rng(0).gamma(0.8, 2, (20, 4, 2, 2)).round(1)
MIDDLES = pd.date_range("2001-01-01 01:30", periods=80, freq="3h")


def forecasts(values=RAIN, hours=(3, 6, 9, 12), valid=True):
    """As cfgrib lays them out."""
    step = pd.to_timedelta(list(hours), "h")
    coords = {
        "time": ("time", STARTS, {"standard_name": "forecast_reference_time"}),
        "step": ("step", step, {"standard_name": "forecast_period"}),
        "lat": [1.0, 0],
        "lon": [10.0, 11],
    }
    if valid:
        stamps = STARTS.values[:, None] + step.values
        coords["valid_time"] = ("time", "step"), stamps, {"standard_name": "time"}
    return xr.DataArray(values, coords, ("time", "step", "lat", "lon"), "pr", {"units": "mm"})


def assert_the_rain(field, steps=slice(None)):
    wanted = RAIN.reshape(-1, 2, 2)[steps]
    np.testing.assert_allclose(field.transpose("time", "lat", "lon"), wanted, atol=1e-9)
    np.testing.assert_array_equal(field.time, MIDDLES[steps])


def said_while(function, *arguments):
    said = []
    with listening(said.append):
        function(*arguments)
    return " ".join(map(str, said))


@pytest.mark.parametrize("valid", [True, False])
@pytest.mark.parametrize("totals", [False, True])
@pytest.mark.parametrize("order", ["time step lat lon", "step lat time lon"])
def test_forecast_steps_are_time(valid, totals, order, tmp_path):
    field = forecasts(RAIN.cumsum(1) if totals else RAIN, valid=valid).transpose(*order.split())
    path = write(field, tmp_path / "a.nc")
    assert_the_rain(open_field(path, chunk_bytes=200))
    assert_the_rain(open_field(path, period="2001-01-02/2001-01-03"), slice(8, 24))


def test_leads_under_other_names(tmp_path):
    field = forecasts(valid=False).rename(time="initial", step="k")
    field = field.assign_coords(k=("k", [180, 360, 540, 720], {"units": "minutes"}))
    assert_the_rain(open_field(write(field, tmp_path / "a.nc")))


@pytest.mark.parametrize("nothing", [0, np.nan])
def test_step_0_is_no_dry_step(nothing, tmp_path):
    totals = np.concatenate([np.full((20, 1, 2, 2), nothing), RAIN.cumsum(1)], axis=1)
    assert_the_rain(open_field(write(forecasts(totals, range(0, 13, 3)), tmp_path / "a.nc")))


def test_files_that_share_a_forecast(tmp_path):
    field, cut = forecasts(), MIDDLES[41] + pd.Timedelta(hours=2)
    write(field.where(field.valid_time < cut)[:11], tmp_path / "a.nc")
    write(field.where(field.valid_time > cut)[10:], tmp_path / "b.nc")
    assert_the_rain(open_field(tmp_path))


def test_a_file_for_each_forecast(tmp_path):
    for i, one in enumerate(forecasts(RAIN.cumsum(1), valid=False)):
        write(one, tmp_path / f"{i}.nc")
    assert_the_rain(open_field(tmp_path))


def test_a_single_lead_is_added_to_its_start(tmp_path):
    field = forecasts(hours=(3, 6, 9, 240), valid=False).isel(step=3).assign_attrs(units="mm/h")
    found = open_field(write(field, tmp_path / "a.nc"))
    np.testing.assert_array_equal(found.time, STARTS + pd.Timedelta(days=10))


def test_a_lead_left_over_from_resampling_moves_no_month(tmp_path):
    field = samples.rain(1, freq="ME").assign_coords(
        step=forecasts(hours=[24] * 4).step[0].variable
    )
    field.time.attrs["standard_name"] = "forecast_reference_time"
    assert open_field(write(field, tmp_path / "a.nc")).time.dt.month[0] == 1


def test_forecasts_that_overlap_are_refused(tmp_path):
    with pytest.raises(InputError, match="forecasts .* overlap: along 'step'"):
        open_field(write(forecasts(hours=(6, 12, 18, 24)), tmp_path / "a.nc"))


def test_a_lead_for_each_length_of_month_is_no_daily_record(tmp_path):
    field = forecasts(hours=24 * np.arange(28, 32), valid=False)
    field["time"] = field.time.copy(data=pd.date_range("2001", periods=20, freq="MS"))
    with pytest.raises(InputError, match="each length of month"):
        open_field(write(field, tmp_path / "a.nc"))


def test_years_by_months(tmp_path):
    coords = {
        "year": [1981, 1982, 1983],
        "month": range(1, 13),
        "lat": MONTHLY.lat,
        "lon": MONTHLY.lon,
    }
    table = xr.DataArray(MONTHLY.values.reshape(3, 12, 3, 2), coords, name="pr")
    found = open_field(write(table.transpose("month", ...), tmp_path / "a.nc"))
    xr.testing.assert_equal(found.compute(), MONTHLY)
    with pytest.raises(InputError, match="'month' .* looks like time"):
        open_field(write(table.roll(month=3, roll_coords=True), tmp_path / "b.nc"))


@pytest.mark.parametrize(
    ("name", "values", "attrs"),
    [
        ("forecastMonth", [1, 2], {}),
        ("lead", [1, 2], {"units": "months"}),
        ("L", [0.5, 1.5], {"units": "months"}),
        ("dekad", None, {}),
        ("window", [1, 5], {"units": "days"}),
        ("day_number", [1, 2], {}),
        ("hour", [0, 12], {}),
        ("part", ["DJF", "MAM"], {}),
        ("part", ["January", "July"], {}),
        ("issued", [0, 1], {"units": "days since 1980-01-01"}),
    ],
)
def test_what_looks_like_time_is_never_tested_as_places(name, values, attrs, tmp_path):
    field = MONTHLY.expand_dims({name: 2})
    if values:
        field = field.assign_coords({name: (name, values, attrs)})
    with pytest.raises(InputError, match=f"{name!r} .* looks like time"):
        open_field(write(field, tmp_path / "a.nc"))
    with pytest.raises(InputError, match=f"{name!r} .* looks like time"):
        trend_test(field)


@pytest.mark.parametrize("labels", [[1, 5], [5, 1], ["0001", "0005"]])
def test_final_and_preliminary_versions_are_one_record(labels, tmp_path):
    month = xr.DataArray(np.arange(36), dims="time")
    versions = {1: MONTHLY.where(month < 33), 5: (MONTHLY + (month < 33)).where(month > 30)}
    field = xr.concat([versions[int(v)] for v in labels], pd.Index(labels, name="expver"))
    field = field.rename("pr").assign_attrs(MONTHLY.attrs).transpose("time", ...)
    write(MONTHLY[:24], tmp_path / "a.nc")
    write(field[24:], tmp_path / "b.nc", encoding={"pr": {"_FillValue": -32767}})
    xr.testing.assert_equal(open_field(tmp_path).compute(), MONTHLY)
    assert "joined into one record" in said_while(open_field, tmp_path)
    xr.testing.assert_equal(aggregate(field, "yearly-total"), aggregate(MONTHLY, "yearly-total"))


@pytest.mark.parametrize(
    ("name", "values", "is_named"),
    [
        ("sfc", [0.0, 0], True),
        ("level", [850, 500], True),
        ("expver", ["hk3a", "hk3b"], True),
        ("member", [1, 2], False),
        ("number", [0, 1], False),
        ("ensemble_forecast", [0, 1], False),
    ],
)
def test_a_dimension_with_no_role_is_kept_and_named(name, values, is_named, tmp_path):
    field = MONTHLY.expand_dims({name: values})
    path = write(field, tmp_path / "a.nc")
    np.testing.assert_array_equal(open_field(path), field)
    assert (f"dimension {name!r}" in said_while(open_field, path)) == is_named
    assert (f"dimension {name!r}" in said_while(aggregate, field, "yearly-total")) == is_named


def test_real_members_along_a_misnamed_dimension(real):
    for path in sorted((real / "ensembles/large").glob("*CanESM2*")):
        stored = xr.load_dataset(path, decode_times=False)[path.name.partition("_")[0]]
        np.testing.assert_array_equal(open_field(path), stored)
        assert f"dimension {stored.dims[1]!r}" in said_while(open_field, path)
