"""Further checks of the finding: python -m benchmarks.finding.

Maps are synthetic, with the spatial dependence of real ones: each year is a random mixture of a
real map's years. CLIMRANK_TEST_DATA must name the folder of real files.
"""

import argparse
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import linalg
from threadpoolctl import threadpool_limits

import climrank
from benchmarks.maps import YEARLY, control_windows
from benchmarks.publish import table

SEED = 20_261
YEARS = 45
REAL_MAPS = (
    "grids/cpc_daily_ne_brazil",
    "grids/gpcp_monthly_brazil_1980-2020.nc",
    "observed/awap_2.5deg_monthly.nc",
    "grids/pr_mon_IPSL-CM6A-LR_*.nc",
)


def folder():
    return Path(os.environ["CLIMRANK_TEST_DATA"])


@cache
def real_map(i):
    """Return some 200 series' yearly anomalies about a parabola, each of length 1, and places."""
    field = climrank.open_field(folder() / REAL_MAPS[i]).load()
    yearly = field.groupby("time.year").mean().stack(series=["lat", "lon"]).dropna("series")
    yearly = yearly.isel(series=yearly.std("year") > 0).transpose("year", "series")
    yearly = yearly[:, :: max(round(yearly.sizes["series"] / 200), 1)]
    curve = np.vander(np.linspace(-1, 1, len(yearly)), 3)
    anomalies = yearly.values - curve @ np.linalg.lstsq(curve, yearly.values)[0]
    places = [(c - c.min()) / np.ptp(c) for c in (yearly.lat.values, yearly.lon.values)]
    return (anomalies / np.linalg.norm(anomalies, axis=0)).T, np.array(places)


def noise(i, kind, years, rng):
    mixer = real_map(i % len(REAL_MAPS))[0]
    covariance = linalg.toeplitz(YEARLY[kind](np.arange(years, dtype=float)))
    return mixer @ rng.normal(size=(mixer.shape[1], years)) @ linalg.cholesky(covariance)


def pattern(i, rng):
    """A smooth pattern of both signs, with 1 at its peak."""
    y, x = real_map(i % len(REAL_MAPS))[1]
    waves = sum(np.cos(rng.normal(0, 4, 2) @ [y, x] + rng.uniform(0, 7)) for _ in range(3))
    return (waves / np.abs(waves).max())[:, None]


def finding_of(values, rng=None, **options):
    """With `rng`, an index is drawn, added to the values and adjusted for."""
    years = {"year": 1961 + np.arange(values.shape[1])}
    index = None if rng is None else xr.DataArray(rng.normal(size=values.shape[1]), years)
    values = values if index is None else values + 0.5 * index.values
    field = xr.DataArray(values, years, ("series", "year"), attrs={"synthetic": "true"})
    return climrank.trend_test(field, index, **options)


def rejections(result):
    return {
        "level": (result.finding_p_value <= 0.05).mean(),
        "anywhere": (result.finding.fillna(0) != 0).any(),
        "map": result.map_p_value <= 0.05,
    }


def no_change(i, rng, kind, years):
    return rejections(finding_of(noise(i, kind, years, rng), rng))


@cache
def ensembles():
    """Return each model's yearly rain (member, year), without the members' mean."""
    found = []
    for path in sorted(folder().glob("ensembles/large/pr_*.nc")):
        months = xr.load_dataset(path, decode_times=False).pr.squeeze().transpose(..., "time")
        yearly = 86400 * months.values.reshape(len(months), -1, 12).mean(axis=2, dtype=float)
        found.append(yearly - yearly.mean(axis=0))
    return found


def control_run(i, rng, years):
    """A map is one model's windows, ten years apart, from any first year."""
    runs = list(control_windows(folder(), years, first_year=i // 4 % 10).values())
    return {"level": rejections(climrank.trend_test(*runs[i % len(runs)]))["level"]}


def weak_and_wide(i, rng):
    signs = rng.choice([-1, 1]) * np.sign(pattern(i, rng))
    found = rejections(
        finding_of(noise(i, "white", YEARS, rng) + 0.5 * signs * np.linspace(0, 1, YEARS))
    )
    return found | {"map alone": found["map"] and not found["anywhere"]}


def sizes(i, rng, kind, is_skewed):
    def draw():
        values = noise(i, kind, YEARS, rng)
        return np.exp(0.5 * values) / 0.6 if is_skewed else values

    decades, slope = np.arange(YEARS) / 10, 0.5 * pattern(i, rng)
    result = finding_of(draw() + slope * decades, rng)
    covered = (result.finding_slope_low <= slope[:, 0]) & (slope[:, 0] <= result.finding_slope_high)
    planted = np.sign(slope) * finding_of(draw(), rng).detectable_slope.values[:, None]
    again = finding_of(draw() + planted * decades, rng)
    return {"covered": covered.mean(), "found": (again.finding_p_value <= 0.05).mean()}


def measure(experiment, maps, *settings, seed=SEED):
    """Return the mean of each figure over the maps."""
    label = f"{experiment.__name__}{settings}".encode()
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        found = [
            experiment(i, np.random.default_rng([seed, i, *label]), *settings) for i in range(maps)
        ]
    return {key: float(np.mean([one[key] for one in found])) for key in found[0]}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=int, default=100, help="of yearly noise, 4 times that")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    few, many = arguments.maps, 4 * arguments.maps
    nulls = {
        f"{k}, {y} years": (no_change, many, k, y)
        for k in ("white", "decadal")
        for y in (15, 30, 140)
    }
    real = {f"control runs, {y} years": (control_run, 40, y) for y in (30, 45, 140)}
    intervals = {
        "white": (sizes, few, "white", False),
        "white, skewed": (sizes, few, "white", True),
        "decadal": (sizes, few, "decadal", False),
    }
    wide = {"0.5 standard deviations": (weak_and_wide, 2 * few)}
    tables = {
        "With no change:": (
            nulls,
            {
                "level": "series with p ≤ 0.05",
                "anywhere": "maps with a finding",
                "map": "`map_p_value` ≤ 0.05",
            },
        ),
        "Real model rain with no forced change, series with p ≤ 0.05:": (
            real,
            {"level": "finding"},
        ),
        "A weak line everywhere, on white noise:": (
            wide,
            {
                "anywhere": "maps with a finding",
                "map": "`map_p_value` ≤ 0.05",
                "map alone": "that, and no finding",
            },
        ),
        "Sizes:": (
            intervals,
            {"covered": "95% intervals that cover", "found": "`detectable_slope` has p ≤ 0.05"},
        ),
    }
    with ProcessPoolExecutor(arguments.workers) as pool:
        jobs = {
            job: pool.submit(measure, *job) for rows, _ in tables.values() for job in rows.values()
        }
    parts = []
    for title, (rows, columns) in tables.items():
        body = [
            [
                name,
                job[1],
                *(
                    f"{jobs[job].result().get(key, np.nan):.3f}".replace("nan", "–")
                    for key in columns
                ),
            ]
            for name, job in rows.items()
        ]
        parts += [title, table(["", "maps", *columns.values()], body)]
    print("\n\n".join(parts))


if __name__ == "__main__":
    main()
