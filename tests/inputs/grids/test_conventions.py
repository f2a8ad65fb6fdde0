"""Places and times as CF, and WRF, have them."""

import numpy as np
import pytest
import xarray as xr

from climrank import ClimrankWarning, InputError, open_field, read_index
from tests import samples
from tests.inputs.grids.test_field import days, with_time
from tests.samples import write

FIELD = samples.rain(2, freq="MS", calendar="standard")
STATIONS = FIELD[:, :, 0].drop_vars("lon").rename(lat="station").drop_vars("station").T


def observations(order):
    flat = STATIONS.stack(obs=["station", "time"]).reset_index("obs")[order]
    place = {"lat": ("station", [0.0, 1, 2]), "lon": ("station", [5.0, 6, 7])}
    data = xr.Dataset(
        {"pr": ("obs", flat.values, FIELD.attrs)}, {"time": ("obs", flat.time.values)}
    )
    return data.assign_coords(place).assign_attrs(featureType="timeSeries"), flat.station.values


@pytest.mark.parametrize("kind", ["contiguous", "indexed", "incomplete"])
def test_ragged_stations(kind, tmp_path):
    order = np.arange(5, 72)
    if kind == "indexed":
        data, owner = observations(np.random.default_rng(0).permutation(order))
        data["which"] = ("obs", owner, {"instance_dimension": "station"})
    elif kind == "contiguous":
        data, owner = observations(order)
        data["count"] = ("station", np.bincount(owner), {"sample_dimension": "obs"})
    else:
        stamps = np.tile(FIELD.time.values, (3, 1))
        stamps[0, :5] = np.datetime64("NaT")
        data = observations(order)[0].drop_dims("obs")
        data = data.assign(pr=(("station", "obs"), STATIONS.values))
        data = data.assign_coords(time=(("station", "obs"), stamps))
    wanted = STATIONS.values.copy()
    wanted[0, :5] = np.nan
    np.testing.assert_array_equal(open_field(write(data, tmp_path / "a.nc")), wanted)


def test_stations_end_to_end_with_no_marks_are_never_advised_to_be_spliced(tmp_path):
    with pytest.raises(InputError, match="different stations") as error:
        open_field(write(observations(np.arange(72))[0], tmp_path / "a.nc"))
    assert "--on-overlap" not in str(error.value)


def test_wrf_parts_buckets_and_coordinates(tmp_path):
    rain = samples.rain(1)[:30].values.astype(float)
    dims, total = ("Time", "south_north", "west_east"), rain.cumsum(0)
    times = [f"2001-01-{day:02d}_12:00:00".encode() for day in range(1, 31)]
    lat, lon = (np.broadcast_to(c, rain.shape) for c in np.mgrid[:3.0, 10:12.0])
    variables = {"RAINC": total / 2 % 20, "I_RAINC": total / 2 // 20, "RAINNC": total / 2 % 20}
    variables |= {"I_RAINNC": total / 2 // 20, "XLAT": lat, "XLONG": lon}
    data = xr.Dataset(
        {k: (dims, v, {"units": "mm"} if k[0] == "R" else {}) for k, v in variables.items()}
    )
    data = data.assign(Times=("Time", np.array(times))).assign_attrs(BUCKET_MM=20.0)
    with pytest.warns(ClimrankWarning) as said:
        found = open_field(write(data, tmp_path / "wrfout"), region="9,12,0.5,3")
    np.testing.assert_allclose(found, rain[1:, 1:], atol=1e-9)
    assert all(any(part in str(w.message) for w in said) for part in ("added", "running totals"))


def test_a_part_of_the_precipitation_is_called_so(tmp_path):
    with pytest.warns(ClimrankWarning, match="only its convective part"):
        open_field(write(FIELD.rename("prc"), tmp_path / "a.nc"))


def test_groups(tmp_path):
    path = write(FIELD.to_dataset().drop_vars("pr"), tmp_path / "a.nc")
    for group, factor in (("early", 1), ("late/run", 2)):
        (factor * FIELD).drop_vars(FIELD.coords).to_netcdf(path, mode="a", group=group)
    with pytest.raises(InputError, match="early/pr, late/run/pr"):
        open_field(path)
    xr.testing.assert_equal(open_field(path, "late/run/pr").compute(), 2 * FIELD)


@pytest.mark.parametrize(
    ("units", "metres"), [("m", 1), ("km", 1000), ("100 km", 1e5), ("ft", 0.3048)]
)
def test_a_projections_units(units, metres, tmp_path):
    mapping = {
        "grid_mapping_name": "lambert_azimuthal_equal_area",
        "longitude_of_projection_origin": 10.0,
        "latitude_of_projection_origin": 52.0,
        "false_easting": 4321e3 / metres,
        "false_northing": 3210e3 / metres,
    }
    field = FIELD.rename(lat="y", lon="x").assign_attrs(grid_mapping="crs")
    x, y = np.array([4321e3, 4421e3]) / metres, np.array([3210e3, 3310e3, 3410e3]) / metres
    field = field.assign_coords(x=("x", x, {"units": units}), y=("y", y), crs=((), 0, mapping))
    found = open_field(write(field, tmp_path / "a.nc"))
    np.testing.assert_allclose(
        [found.lon[0, 0], found.lat[0, 0], found.lat[1, 0]], [10, 52, 52.9], atol=0.01
    )


@pytest.mark.parametrize(
    "origin", ["1990-01-01 18", "1990-1-1T18Z", "19900101 1800", "1990-01-01_18:00:00"]
)
def test_a_reference_date_with_an_hour_alone(origin, tmp_path):
    found = with_time(tmp_path / "a.nc", [6, 30], units=f"hours since {origin}", calendar="tai")
    assert days(found) == ["1990-01-02", "1990-01-03"]


def test_climatology_bounds(tmp_path):
    def with_bounds(bounds):
        attrs = {"units": "days since 2001-01-01", "calendar": "noleap", "climatology": "cb"}
        data = xr.Dataset({"pr": ("time", [1.0, 2]), "cb": (("time", "nv"), bounds)})
        return write(data.assign_coords(time=("time", [31, 59], attrs)), tmp_path / "a.nc")

    assert list(open_field(with_bounds([[0, 31], [31, 59]])).time.dt.month) == [1, 2]
    with pytest.raises(InputError, match="is a climatology"):
        open_field(with_bounds([[0, 3681], [31, 3709]]))


def test_an_own_calendar_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="month_lengths"):
        with_time(tmp_path / "a.nc", [0, 1], units="days since 1-1-1", month_lengths=[30] * 12)


def test_year_and_month_beside_a_counter(tmp_path):
    parts = {"year": ("time", [1990, 1990, 1991]), "month": ("time", [11, 12, 1])}
    data = xr.Dataset({"soi": ("time", [1.0, 2, 3]), **parts}, {"time": [0, 1, 2]})
    assert days(read_index(write(data, tmp_path / "a.nc")))[::2] == ["1990-11-01", "1991-01-01"]
