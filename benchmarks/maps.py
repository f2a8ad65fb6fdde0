"""Calibration on whole maps of synthetic series: python -m benchmarks.maps."""

import argparse
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import linalg, stats
from threadpoolctl import threadpool_limits

import climrank
from benchmarks import calibration
from benchmarks.publish import table

SERIES = 200
LENGTHS = (30, 45, 140)
YEARLY = {
    "white": lambda lag: 1.0 * (lag == 0),
    "AR(1) 0.4": lambda lag: 0.4**lag,
    "AR(1) 0.5": lambda lag: 0.5**lag,
    "decadal": lambda lag: 0.8 * (lag == 0) + 0.2 * 0.8**lag,
    "long memory": lambda lag: ((lag + 1) ** 1.4 - 2 * lag**1.4 + abs(lag - 1) ** 1.4) / 2,
}
"""Autocorrelations of yearly Gaussian noise. The last is fractional, with H = 0.7."""
DAILY = {name[0]: setting for name, setting in list(calibration.LEVELS.items())[:6]}
RISING = {"D + a rise of 0.15": next(iter(calibration.POWER.values()))}
SHAPES = {"straight": lambda t: t, "accelerating": lambda t: np.expm1(3 * t) / np.expm1(3)}


@dataclass(frozen=True)
class Case:
    noise: str
    years: int
    trend: str | None = None
    size: float = 1.0
    """Of the trend, against that which a test that knows the noise finds with power 0.8."""
    sources: int = 40
    """Independent series, between which the map's are interpolated."""
    share: float = 1.0
    """Of the series, those that have this noise and are measured. The others' is white."""


def mixer(sources):
    position = np.arange(SERIES) * sources / SERIES
    distance = np.abs(
        (position[:, None] - np.arange(sources) + sources / 2) % sources - sources / 2
    )
    weights = np.maximum(1 - distance, 0) + 1e-9
    return (weights / np.linalg.norm(weights, axis=1, keepdims=True)).astype("f4")


def simulate(case, rng):
    if setting := (DAILY | RISING).get(case.noise):
        return calibration.simulate(setting, case.years, SERIES, rng, mixer(case.sources))
    covariance = linalg.toeplitz(YEARLY[case.noise](np.arange(case.years, dtype=float)))
    noise = rng.normal(size=(case.sources, case.years)) @ linalg.cholesky(covariance)
    index = rng.normal(size=case.years)
    values = mixer(case.sources) @ noise + 0.5 * index
    if case.share < 1:
        white = mixer(case.sources) @ rng.normal(size=noise.shape) + 0.5 * index
        values[int(case.share * SERIES) :] = white[int(case.share * SERIES) :]
    if case.trend:
        shape = SHAPES[case.trend](np.linspace(0, 1, case.years))
        design = np.c_[np.ones(case.years), shape]
        error = np.sqrt(np.linalg.inv(design.T @ np.linalg.solve(covariance, design))[1, 1])
        values = values + case.size * (stats.norm.ppf(0.975) + stats.norm.ppf(0.8)) * error * shape
    years = {"year": 1961 + np.arange(case.years)}
    field = xr.DataArray(values, years, ("series", "year"), attrs={"synthetic": "true"})
    return field, xr.DataArray(index, years)


def measure(case, maps, seed=0, **options):
    """Return shares of the series that reject, and of the maps in which something shows."""
    found = []
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        for i in range(maps):
            rng = np.random.default_rng([seed, case.years, i, *case.noise.encode()])
            result = climrank.trend_test(*simulate(case, rng), **options)
            result = result.isel(series=slice(int(case.share * SERIES)))
            pvalues = {
                "robust": result.robust_p_value.values,
                "pooled": result.pooled_p_value.values,
            }
            found.append(
                {
                    **{k: np.mean(p <= 0.05) for k, p in pvalues.items()},
                    **{f"{k} 0.005": np.mean(p < 0.005) for k, p in pvalues.items()},
                    "any fdr": result.fdr_reject.values.any(),
                    "any finding": result.finding.values.any(),
                    "break": np.mean(result.break_p_value.values <= 0.05),
                    "warning": not np.isnan(result.common_break_year.item()),
                }
            )
    return {key: np.mean([one[key] for one in found]) for key in found[0]}


def control_windows(folder, years, first_year=0):
    """Return each model's rain and pressure gradient, as windows that start ten years apart."""
    found = {}
    for path in sorted(Path(folder).glob("control/precip_nino3_*.nc")):
        files = (path, path.with_name(path.name.replace("precip_nino3", "slpg")))
        series = [next(iter(xr.load_dataset(f, decode_times=False).values())).values for f in files]
        starts = np.arange(12 * first_year, min(map(len, series)) - 12 * years + 1, 120)
        time = {"time": xr.date_range("1961", periods=12 * years, freq="MS")}
        found[path.stem.split("_")[2]] = [
            xr.DataArray(s[starts[:, None] + np.arange(12 * years)], time, ("window", "time"))
            for s in series
        ]
    return found


def control_runs(folder, years):
    """Return each model's shares rejected, with its windows as the map."""
    found = {}
    for model, (field, index) in control_windows(folder, years).items():
        with warnings.catch_warnings(action="ignore"):
            result = climrank.trend_test(field, index)
        found[model] = [
            float((result[name] <= 0.05).mean()) for name in ("robust_p_value", "pooled_p_value")
        ]
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=int, default=100, help="of daily rain; yearly, 3 times that")
    arguments = parser.parse_args()
    levels = {name: [Case(name, y) for y in LENGTHS] for name in (*DAILY, *YEARLY)}
    levels["decadal, 5 independent series"] = [Case("decadal", y, sources=5) for y in LENGTHS]
    levels["AR(1) 0.5, in a quarter of a white map"] = [
        Case("AR(1) 0.5", y, share=0.25) for y in LENGTHS
    ]
    powers = {
        f"{noise}, {trend}": [Case(noise, y, trend) for y in LENGTHS]
        for noise in ("white", "decadal")
        for trend in SHAPES
    }
    steep = {f"white, {t} trend × 4": [Case("white", y, t, 4) for y in LENGTHS] for t in SHAPES}
    with ProcessPoolExecutor() as pool:
        jobs = {
            # The pooled test's two constants were chosen on seed 0.
            case: pool.submit(measure, case, arguments.maps * (1 if case.noise in DAILY else 3), 1)
            for cases in (levels | powers | steep).values()
            for case in cases
        }

    def shown(title, rows, *keys):
        body = [
            [name, *(" / ".join(f"{jobs[c].result()[k]:.3f}" for k in keys) for c in cases)]
            for name, cases in rows.items()
        ]
        return f"{title}\n\n{table(['noise', *(f'{y} years' for y in LENGTHS)], body)}"

    parts = [
        f"{arguments.maps} maps for each of A to F, and {3 * arguments.maps:,} for each other row.",
        shown("With no trend, series rejected at 5%, robust / pooled:", levels, "robust", "pooled"),
        shown("With no trend, maps with `fdr_reject` anywhere:", levels, "any fdr"),
        shown("Power at p < 0.005, robust / pooled:", powers, "robust 0.005", "pooled 0.005"),
        shown(
            "With no step, series with `break_p_value` ≤ 0.05 / maps that draw the warning:",
            *(levels | powers | steep, "break", "warning"),
        ),
    ]
    if folder := os.environ.get("CLIMRANK_TEST_DATA"):
        runs = [control_runs(folder, years) for years in LENGTHS]
        runs = [run | {"mean": np.mean(list(run.values()), axis=0)} for run in runs]
        body = [[m, *("{:.3f} / {:.3f}".format(*run[m]) for run in runs)] for m in runs[0]]
        parts.append("Real control runs, windows rejected at 5%, robust / pooled:")
        parts.append(table(["model", *(f"{y} years" for y in LENGTHS)], body))
    print("\n\n".join(parts))


if __name__ == "__main__":
    main()
