"""Synthetic rain for the benchmarks, in memory and in files."""

import netCDF4
import numpy as np
import xarray as xr

DAYS, LATITUDES, LONGITUDES = 51_100, 37, 24
UNITS = "days since 1961-01-01"


def rain(rng, shape):
    """float32, 45% zeros."""
    return np.maximum(rng.standard_normal(shape, dtype=np.float32) + np.float32(0.1257), 0) ** 1.6


def monthly_index():
    months = xr.date_range("1961-01-01", periods=140 * 12, freq="MS")
    values = np.random.default_rng(1).normal(size=len(months)).round(2)
    return xr.DataArray(values, {"time": months}, name="soi")


def field():
    time = xr.date_range("1961-01-01", periods=DAYS, calendar="noleap", use_cftime=True)
    values = rain(np.random.default_rng(0), (LATITUDES * LONGITUDES, DAYS))
    return xr.DataArray(values, {"time": time}, ("point", "time"), attrs={"synthetic": "true"})


def daily(index, time):
    return index.values[(time.dt.year.values - 1961) * 12 + time.dt.month.values - 1]


def write_files(folder, n_files, n_longitudes, compressed):
    """Write 140 years as archives do: time first and, if compressed, a map in each chunk."""
    folder.mkdir()
    rng = np.random.default_rng(0)
    storage = {"zlib": True, "complevel": 1, "chunksizes": (1, LATITUDES, n_longitudes)}
    for i, days in enumerate(np.array_split(np.arange(DAYS), n_files)):
        with netCDF4.Dataset(folder / f"pr_{i:02d}.nc", "w") as file:
            file.synthetic = "true"
            axes = {
                "time": days,
                "lat": np.arange(LATITUDES) * 2.0 - 59,
                "lon": np.arange(n_longitudes) * 1.0,
            }
            for name, values in axes.items():
                file.createDimension(name, len(values))
                file.createVariable(name, "f8", (name,))[:] = values
            file["time"].setncatts({"units": UNITS, "calendar": "noleap"})
            pr = file.createVariable("pr", "f4", tuple(axes), **(storage if compressed else {}))
            pr.units = "mm/day"
            for part in np.array_split(np.arange(len(days)), len(days) // 2000 + 1):
                pr[part[0] : part[-1] + 1] = rain(rng, (len(part), LATITUDES, n_longitudes))
    return sorted(map(str, folder.iterdir()))


def write_gauges(path, count, years):
    rng = np.random.default_rng(0)
    days = np.arange("1961", f"{1961 + years}", dtype="M8[D]").astype(str).tolist()
    with path.open("w") as file:
        file.write("station,date,synthetic rain\n")
        for gauge in range(count):
            values = (8 * rain(rng, len(days))).tolist()
            file.writelines(f"{gauge:05d},{d},{v:.1f}\n" for d, v in zip(days, values, strict=True))
    return str(path)


def write_globe(path, days, shape=(180, 288)):
    """A global grid as CMIP archives hold it: shuffled zlib, a step in each chunk."""
    rng = np.random.default_rng(0)
    with netCDF4.Dataset(path, "w") as file:
        file.synthetic = "true"
        axes = {
            "time": np.arange(days),
            "lat": (np.arange(shape[0]) + 0.5) * 180 / shape[0] - 90,
            "lon": (np.arange(shape[1]) + 0.5) * 360 / shape[1],
        }
        for name, values in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        file["time"].setncatts({"units": UNITS, "calendar": "noleap"})
        pr = file.createVariable("pr", "f4", tuple(axes), "zlib", 1, True, chunksizes=(1, *shape))
        pr.units = "mm/day"
        for start in range(0, days, 365):
            pr[start : start + 365] = rain(rng, (min(days - start, 365), *shape))
    return str(path)


def write_monthly(path, shape, compressed=True, seed=0, gappy_share=0.0, **attrs):
    """44 years of a global grid, whose mean and seasonal cycle vary with the latitude.

    A share of the series lack up to five years in a row.
    """
    rng = np.random.default_rng(seed)
    months = np.arange("1979-01", "2023-01", dtype="M8[M]").astype("M8[D]")
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"synthetic": "true", **attrs})
        axes = {
            "time": (months - months[0]).astype(float),
            "lat": (np.arange(shape[0]) + 0.5) * 180 / shape[0] - 90,
            "lon": (np.arange(shape[1]) + 0.5) * 360 / shape[1],
        }
        for name, values in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        file["time"].units = "days since 1979-01-01"
        storage = {"zlib": True, "complevel": 1, "chunksizes": (1, *shape)} if compressed else {}
        pr = file.createVariable("pr", "f4", tuple(axes), **storage)
        pr.units = "mm/day"
        north = np.sin(np.deg2rad(axes["lat"]))[:, None]
        share, start, length = np.random.default_rng([seed, 1]).random((3, *shape))
        start, length = start * len(months), 60 * length * (share < gappy_share)
        for i in range(len(months)):
            mean = (3.5 - 2.5 * north**2) * (1 + 0.6 * north * np.cos(np.pi * i / 6))
            values = mean / 3 * rng.standard_gamma(3, shape, dtype=np.float32)
            pr[i] = np.where((start <= i) & (i < start + length), np.nan, values)
    return str(path)
