"""How often an index is linked with rain that it cannot have moved: python -m benchmarks.el_nino.

The rain is real. The index is moved round by five years or more, in every such way. A known
response is then planted in the same rain. CLIMRANK_TEST_DATA must name the folder of real files.
"""

import argparse
import warnings
from functools import cache

import numpy as np
import xarray as xr

import climrank
from benchmarks.finding import folder
from benchmarks.publish import publish, table

INDICES = {"SOI": "indices/cru_soi.dat", "AMO": "indices/psl_amon.us.long.data"}
AWAP = "observed/awap_2.5deg_monthly.nc"
CHILE = {"units": "mm", "region": "-76,-69,-40,-30", "period": "1960/2018"}
RECORDS = {
    "Australia's summers, 109 years": (AWAP, {}, "DJF"),
    "Australia's years, 110": (AWAP, {}, None),
    "Australia's years, the last 40": (AWAP, {"period": "1970/2009"}, None),
    "Chile's winters, 59 years": ("observed/cr2_prAmon_2019.txt", CHILE, "May-Aug"),
}
LEAST_SHIFT = 5


@cache
def yearly(record, index):
    """Return the amounts that the finding uses (series, year), and the index in those years."""
    path, options, season = RECORDS[record]
    field = climrank.open_field(folder() / path, **options).load()
    years = climrank.analyse(
        field, climrank.read_index(folder() / INDICES[index]), season=season
    ).years
    years = years.sel(year=years.is_used.any(years.is_used.dims[:-1]))
    amounts = years.amount.where(years.is_used).values.reshape(-1, years.sizes["year"])
    return amounts[np.isfinite(amounts).any(axis=1)], years.amount_index.values[0]


def tested(amounts, index, **attrs):
    years = {"year": 1901 + np.arange(len(index))}
    field = xr.DataArray(amounts, years, ("series", "year"), attrs=attrs)
    return climrank.trend_test(field, xr.DataArray(index, years, name="x"), min_coverage=0)


def trial(amounts, index):
    """The planted response is a tenth of each place's mean."""
    alone, size = tested(amounts, index, units="mm/year"), np.nanmean(amounts, axis=1) / 10
    planted = tested(amounts + np.outer(size, (index - index.mean()) / index.std(ddof=1)), index)
    composites = np.array([alone.region_low_phase_p_value_x, alone.region_high_phase_p_value_x])
    assert np.isfinite(composites).all()
    return {
        "series with p ≤ 0.05": np.mean(alone.response_p_value_x.dropna("series") <= 0.05),
        "maps with a link": (abs(alone.linked_x) == 1).any(),
        "regions with p ≤ 0.05": alone.region_response_p_value_x <= 0.05,
        "composites with p ≤ 0.05": np.mean(composites <= 0.05),
        "intervals that cover": np.mean(
            (planted.response_low_x <= size) & (size <= planted.response_high_x)
        ),
    }


def measure(record, index, every=1):
    """Return the number of shifts, and each figure's mean over them."""
    with warnings.catch_warnings(action="ignore"):
        amounts, values = yearly(record, index)
        shifts = range(LEAST_SHIFT, len(values) - LEAST_SHIFT + 1, every)
        trials = [trial(amounts, np.roll(values, shift)) for shift in shifts]
    return len(trials), {key: float(np.mean([one[key] for one in trials])) for key in trials[0]}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table in the manual")
    rows = []
    for index in INDICES:
        for record in RECORDS:
            n, shares = measure(record, index)
            rows.append([index, record, n, *(f"{share:.1%}" for share in shares.values())])
    text = table(["index", "rain", "maps", *shares], rows)
    publish(text, "calibration.md", "indices", write=parser.parse_args().write)


if __name__ == "__main__":
    main()
