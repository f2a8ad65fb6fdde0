"""One known record in many layouts: each gives the true values or an InputError, never others."""

import os
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from climrank import InputError, aggregate, open_field
from tests.inputs.grib_files import ERA5, NCEP, message, write_grib

pytestmark = [
    pytest.mark.filterwarnings("ignore::climrank.errors.ClimrankWarning"),
    pytest.mark.filterwarnings("ignore::UserWarning:zarr"),
]

EXAMPLES = int(os.environ.get("CLIMRANK_TEST_LAYOUTS", 40))
EDGES = pd.date_range("2003-12-01", "2004-04-01", freq="6h")
"""Over a New Year and a leap day."""
_RANDOM = np.random.default_rng(0)
RAIN = _RANDOM.gamma(0.8, 4, (len(EDGES) - 1, 2, 2)).round(1)
RAIN *= _RANDOM.random(RAIN.shape) < 0.4
"""Millimetres between those edges."""
LAT, LON = [1.0, 0.0], [10.0, 11.0]
DAY = pd.Timedelta(days=1)


def summed(frequency):
    starts = pd.date_range(EDGES[0], EDGES[-1], freq=frequency)
    return starts[:-1], starts[1:], np.add.reduceat(RAIN, EDGES.get_indexer(starts[:-1]))


@dataclass
class Draws:
    """Random choices, kept for the message of a failure."""

    rng: np.random.Generator
    made: dict

    def __call__(self, what, *choices):
        self.made[what] = choices[self.rng.integers(len(choices))]
        return self.made[what]


def time_spelling(draw):
    spellings = ["days since 1900-01-01", "hours since 2004-1-1 6:0:0", "seconds since 1970-01-01"]
    units = draw("time units", *spellings, "julian_day", "MJD", "YYYYMMDDHH", "day of year")
    if "since" in units:
        unit, origin = units.split(" since ")
        return lambda t: np.array((t - pd.Timestamp(origin)) / pd.Timedelta(**{unit: 1})), units
    return {
        "julian_day": lambda t: np.array(t.to_julian_date()),
        "MJD": lambda t: np.array(t.to_julian_date()) - 2400000.5,
        "YYYYMMDDHH": lambda t: np.array(t.strftime("%Y%m%d%H"), float),
        "day of year": lambda t: np.array(t.day_of_year + t.hour / 24),
    }[units], units


def in_units(draw, starts, ends, millimetres, is_total):
    days = np.array((ends - starts) / DAY)[:, None, None]
    rates = {"mm/day": 1 / days, "kg m-2 s-1": 1 / days / 86400, "mm h-1": 1 / days / 24}
    depths = {"mm/month": 1} if days.max() > 1 else {"mm": 1, "m": 1e-3, "kg m-2": 1}
    factors = depths if is_total else depths | rates
    units = draw("units", *factors)
    return millimetres * factors[units], {"units": units}


def cf_dataset(draw):
    frequency = draw("step", "6h", "12h", "D", "MS")
    starts, ends, rain = summed(frequency)
    shapes = ["plain"] if frequency == "MS" else ["plain", "plain", "leads", "valid times"]
    shape = draw("shape", *shapes)
    is_total = frequency != "MS" and draw("running totals", False, False, True)
    per_run = 2 if frequency == "D" else 4
    runs = np.arange(len(starts)) // per_run * per_run
    if is_total:
        rain = rain.reshape(-1, per_run, 2, 2).cumsum(1).reshape(rain.shape)
    values, attrs = in_units(draw, starts, ends, rain, is_total)
    time = draw("time name", "time", "t", "date", "valid_time" if shape == "plain" else "reftime")
    spell, units = time_spelling(draw)
    data = xr.Dataset()
    if shape == "plain":
        stamp = "end" if is_total else draw("stamp", "start", "middle", "end")
        stamps = {"start": starts, "middle": starts + (ends - starts) / 2, "end": ends}[stamp]
        data.coords[time] = time, spell(stamps), {"units": units}
        if stamp == "end" or draw("bounds", True, False):
            firsts = starts[runs] if is_total else starts
            data["limits"] = (time, "nv"), np.c_[spell(firsts), spell(ends)]
            data[time].attrs["bounds"] = "limits"
        dims = [time]
    else:
        lead = draw("lead name", "step", "leadtime", "forecast_hour")
        hours = np.array((ends - starts[runs])[:per_run] / pd.Timedelta(hours=1))
        data.coords[time] = time, spell(starts[::per_run]), {"units": units}
        data.coords[lead] = lead, hours, {"units": "hours"}
        if shape == "valid times":
            stamps = spell(ends).reshape(-1, per_run)
            data.coords["valid_time"] = (time, lead), stamps, {"units": units}
        values, dims = values.reshape(-1, per_run, 2, 2), [time, lead]
    lat, lon = draw("place names", ("lat", "lon"), ("latitude", "longitude"), ("Y", "X"))
    data.coords[lat] = lat, LAT, {"units": "degrees_north"}
    data.coords[lon] = lon, LON, {"units": "degrees_east"}
    field = xr.DataArray(values, dims=(*dims, lat, lon))
    extra = draw("further dimension", None, None, "expver", "level")
    if extra == "expver":
        is_final = xr.DataArray(np.arange(len(field)) < 0.8 * len(field), dims=time)
        field = xr.concat([field.where(is_final), field.where(~is_final)], "expver")
        data.coords["expver"] = [1, 5]
    elif extra:
        field = field.expand_dims(extra)
    order = draw("order", tuple(draw.rng.permutation(field.dims).tolist()))
    data["pr"] = field.transpose(*order).assign_attrs(attrs)
    if attrs["units"] == "mm" and draw("GRIB's attributes left", False, True):
        data["pr"].attrs |= {"GRIB_paramId": 228, "GRIB_stepType": "accum", "GRIB_units": "m"}
    return data, time


def write_cf(draw, folder):
    data, time = cf_dataset(draw)
    if draw("backwards", False, False, True):
        data = data.isel({time: slice(None, None, -1)})
    packed = {"dtype": "int16", "_FillValue": -32767, "scale_factor": float(data.pr.max()) / 6e4}
    packed["add_offset"] = 3e4 * packed["scale_factor"]
    packings = {"double": {}, "single": {"dtype": "float32", "_FillValue": 1e20}, "short": packed}
    encoding = {"pr": packings[draw("packing", *packings)]}
    kind = draw("format", "NETCDF3_CLASSIC", "NETCDF4", "NETCDF4", "Zarr")
    parts = np.array_split(np.arange(data.sizes[time]), draw("files", 1, 1, 2))
    for i, steps in enumerate(parts):
        part = data.isel({time: steps})
        if kind == "Zarr":
            part.to_zarr(folder / f"{i}.zarr", encoding=encoding, consolidated=False)
        else:
            part.to_netcdf(folder / f"{i}.nc", format=kind, encoding=encoding)


def write_messages(draw, folder):
    frequency = draw("step", "D", "MS")
    starts, ends, rain = summed(frequency)
    kind = draw("kind", "sums", "rates", *(("metres", "totals") if frequency == "D" else ()))
    hours = [round((end - start) / DAY * 24) for start, end in zip(starts, ends, strict=True)]
    lead, messages = draw("lead", 0, 6), []
    for i, (start, length) in enumerate(zip(starts, hours, strict=True)):
        product, values = NCEP, rain[i]
        if kind == "metres":
            product, values = ERA5, values / 1000
        elif kind == "rates":
            product = NCEP | {"parameterNumber": 7, "typeOfStatisticalProcessing": 0}
            values = values / length / 3600
        elif kind == "totals" and i % 2:
            start, length, values = starts[i - 1], 48, values + rain[i - 1]
        reference = start - pd.Timedelta(hours=lead)
        messages.append(message(product, reference, (lead, lead + length), values))
    if draw("shuffled", False, True):
        draw.rng.shuffle(messages)
    write_grib(folder / "rain.grib", messages)


def monthly_millimetres(folder):
    totals = aggregate(open_field(sorted(folder.iterdir())), "monthly-total").squeeze()
    lat, lon = (next(d for d in totals.dims if totals[d][0] == axis[0]) for axis in (LAT, LON))
    months = totals.time.dt.strftime("%Y-%m").values.tolist()
    return months, totals.transpose("time", lat, lon).values * {"mm": 1, "m": 1000}[totals.units]


def test_any_layout_gives_the_true_values_or_an_error(tmp_path):
    starts, _, wanted = summed("MS")
    refused = []
    for seed in range(EXAMPLES):
        draw, folder = Draws(np.random.default_rng(seed), {"seed": seed}), tmp_path / str(seed)
        folder.mkdir()
        draw("writer", *[write_cf] * 7, write_messages)(draw, folder)
        try:
            months, found = monthly_millimetres(folder)
        except InputError as error:
            refused.append((draw.made, str(error)))
            continue
        assert months == list(starts.strftime("%Y-%m")), str(draw.made)
        np.testing.assert_allclose(found, wanted, atol=0.05, err_msg=str(draw.made))
    print(f"{EXAMPLES - len(refused)} of {EXAMPLES} layouts were read without help.")
    # Days of the year alone do not say which year it is.
    assert [r for r in refused if r[0].get("time units") != "day of year"] == []
