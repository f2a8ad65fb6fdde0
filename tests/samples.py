"""Small synthetic fields and files for the tests."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import xarray as xr

from climrank.pipelines.cli import execute
from climrank.result.store import open_result, read_series


def dates(start, periods, freq="D", calendar="standard"):
    return xr.date_range(start, periods=periods, freq=freq, calendar=calendar)


def rain(
    years=12,
    lat=(-10.0, -5.0, 0.0),
    lon=(300.0, 305.0),
    freq="D",
    calendar="noleap",
    start=1981,
    seed=0,
):
    time = xr.date_range(
        f"{start}-01-01", f"{start + years}-01-01", freq=freq, calendar=calendar, inclusive="left"
    )
    noise = np.random.default_rng(seed).normal(size=(len(time), len(lat), len(lon)))
    values = (8 * noise.clip(0)).round(1).astype(np.float32)
    coords = {"time": time, "lat": np.array(lat), "lon": np.array(lon)}
    return xr.DataArray(values, coords, name="pr", attrs={"units": "mm/day"})


def index(start=1950, years=160, seed=1):
    values = np.random.default_rng(seed).normal(size=12 * years).round(2)
    return xr.DataArray(values, {"time": dates(f"{start}-01-01", 12 * years, "MS")}, name="soi")


def write_index(path, series=None):
    (index() if series is None else series).to_series().to_csv(path)
    return path


def write(data, path, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    data.to_netcdf(path, **options)
    return path


def on_days(series, field):
    """A monthly index on a field's steps, by plain look-up."""
    table = {(t.year, t.month): v for t, v in series.to_series().items()}
    return np.array([table.get((t.year, t.month), np.nan) for t in field.indexes["time"]])


def climrank(*arguments):
    """Run a command in this process, and return its exit status."""
    return execute([str(argument) for argument in arguments])


def start(*arguments, **options):
    """Start a command as a process of its own."""
    command = [sys.executable, "-m", "climrank", *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def assert_same_results(path, other):
    xr.testing.assert_equal(xr.load_dataset(path), xr.load_dataset(other))


def troubled_map():
    """36 series of daily rain: some rise, some step, some lose their drizzle, some have gaps."""
    field = rain(24, range(6), range(6), seed=3) / 3
    field[:, 0] *= np.linspace(1, 1.6, len(field), dtype=np.float32)[:, None]
    field[4380:, 1] *= 1.5
    field[4380:, 2:4] = field[4380:, 2:4].where(lambda f: f > 0.5, 0)
    field[1000:1900, 4, :3] = field[:200, 5, 0] = field[:, 5, 5] = np.nan
    return field.assign_attrs(units="mm/day", synthetic="true")


def ensemble():
    """Four members of monthly rain, which rises in the first row."""
    members = [rain(30, freq="MS", seed=seed) + 4 for seed in range(4)]
    field = xr.concat(members, "member").assign_coords(member=list("abcd"))
    field[:, :, 0] *= np.linspace(1, 1.3, 360, dtype=np.float32)[:, None]
    return field.assign_attrs(units="mm/day", synthetic="true")


def stored_years(path):
    """A result file's table of years, as it is stored, on the result's coordinates."""
    series = read_series(Path(path))
    return None if series is None else series.assign_coords(open_result(path).status.coords)
