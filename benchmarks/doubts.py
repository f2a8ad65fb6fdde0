"""What the checks of the record find, and wrongly doubt: python -m benchmarks.doubts [--write].

Networks are synthetic, with the positions and the correlations of real Chilean gauges.
CLIMRANK_TEST_DATA must name the folder of real files.
"""

import argparse
import os
import warnings
from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, special, stats

import climrank
from benchmarks.publish import publish, table

SEED = 20_262
"""The thresholds were chosen on seed 0."""
DAYS = pd.date_range("1971", "2010-12-31")
YEAR, MONTH = DAYS.year.to_numpy(), DAYS.month.to_numpy()
CLIMATES = {
    "wet": np.full(12, 0.4),
    "long dry season": np.array([0.3, 0.45, 0.5, 0.35, 0.1, 0.01, 0, 0, 0, 0, 0.01, 0.08]),
    "desert": np.array([0.01, 0.02, 0.01, *[0.002] * 9]),
    "true trend": np.full(12, 0.4),
}
"""The chance of a wet day in each month."""
OWN_NOISE = 0.07
"""Of each gauge's years, as exposure and observers give it."""


@cache
def real_network():
    """Return what mixes white noise into the gauges' monthly correlations, and the gauges."""
    path = Path(os.environ["CLIMRANK_TEST_DATA"], "observed/cr2_prAmon_2019.txt")
    field = climrank.open_field(path, period="1980/2019").load()
    field = field[(field.notnull().mean("time") > 0.95) & (field.lat < -29)]
    by_month = field.to_pandas().T.groupby(field.time.dt.month.values)
    scores = np.nan_to_num(special.ndtri((by_month.rank() - 0.5) / by_month.transform("count")))
    scores = (scores - scores.mean(axis=0)).T
    return scores / np.linalg.norm(scores, axis=1, keepdims=True), field.isel(time=0, drop=True)


def network(climate, rng):
    mixer, gauges = real_network()
    weather = mixer @ rng.normal(size=(mixer.shape[1], len(DAYS)))
    weather = signal.lfilter([np.sqrt(1 - 0.4**2)], [1, -0.4], weather)
    years = (mixer @ rng.normal(size=(mixer.shape[1], 40)))[:, YEAR - YEAR[0]]
    rarity = special.ndtr(-(0.99 * weather + 0.14 * years)) / (CLIMATES[climate][MONTH - 1] + 1e-12)
    rain = np.zeros(rarity.shape)
    rain[rarity < 1] = stats.weibull_min.isf(rarity[rarity < 1], 0.85, scale=7)
    rain *= np.exp(OWN_NOISE * rng.normal(size=(len(rain), 40)))[:, YEAR - YEAR[0]]
    if climate == "true trend":  # from -50% in the north to +50% in the south
        rise = np.interp(gauges.lat, [-46, -29], [0.5, -0.5])[:, None]
        rain *= 1 + rise * np.linspace(-0.5, 0.5, len(DAYS))
    return rain


def some_years(rng, shortest, longest):
    length = rng.integers(shortest, longest + 1)
    first = rng.integers(YEAR[0], YEAR[-1] + 2 - length)
    return np.flatnonzero((first <= YEAR) & (first + length > YEAR))


def zeros(rain, row, rng):
    rain[row, some_years(rng, 1, 3)] = 0


def copied(rain, row, rng):
    source, target = rng.choice(np.unique(YEAR), 2, replace=False)
    is_usual = (MONTH != 2) | (DAYS.day != 29)
    rain[row, is_usual & (target == YEAR)] = rain[row, is_usual & (source == YEAR)]


def shared(rain, row, rng):
    days = some_years(rng, 1, 2)
    rain[row, days] = rain[row + 1, days]


def weekends(rain, row, rng):
    days = some_years(rng, 5, 20)[2:]
    for monday in days[DAYS.day_of_week[days] == 0]:
        rain[row, monday - 2 : monday + 1] = 0, 0, rain[row, monday - 2 : monday + 1].sum()


def scale(rain, row, rng):
    rain[row, rng.integers(1000, len(DAYS) - 1000) :] *= rng.choice([10, 0.1, 25.4, 2.54])


def step(rain, row, rng):
    rain[row, rng.integers(1979, 2004) <= YEAR] *= rng.choice([0.7, 1.3])


def own_trend(rain, row, rng):
    rain[row] *= 1 + rng.choice([-0.4, 0.4]) * np.linspace(-0.5, 0.5, len(DAYS))


FAULTS = {
    "1–3 years of zeros": zeros,
    "a year copied": copied,
    "1–2 years from another gauge": shared,
    "weekend sums": weekends,
    "other units": scale,
    "a step of 30%": step,
    "no fault: its own trend of 40%": own_trend,
}


def doubted(rain, is_monthly):
    gauges = real_network()[1]
    field = gauges.expand_dims(time=DAYS, axis=1).copy(data=rain)
    field = xr.DataArray(field.values, field.coords, name="pr", attrs={"units": "mm"})
    if is_monthly:
        field = field.resample(time="MS").sum().assign_attrs(units="mm/month")
    return climrank.trend_test(field.round(1)).doubted_years.to_numpy() > 0


def measure(climate, n_networks, seed):
    """Three of each network's gauges get each fault."""
    rng, found = np.random.default_rng(seed), defaultdict(list)
    for _ in range(n_networks):
        clean = network(climate, rng)
        faulty, rows = clean.copy(), 2 * rng.choice(len(clean) // 2, 3 * len(FAULTS), replace=False)
        for row, plant in zip(rows, 3 * list(FAULTS.values()), strict=True):
            plant(faulty, row, rng)
        for is_monthly in (False, True):
            verdicts = doubted(faulty, is_monthly)
            for row, name in zip(rows, 3 * list(FAULTS), strict=True):
                found[name, is_monthly].append(verdicts[row])
            found["clean", is_monthly] += list(np.delete(verdicts, [*rows, *(rows + 1)]))
    return {key: np.mean(verdicts) for key, verdicts in found.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=34)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--write", action="store_true", help="update docs/doubts.md")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", climrank.ClimrankWarning)
    found = [measure(climate, arguments.networks, arguments.seed) for climate in CLIMATES]
    rows = [
        [
            name,
            step,
            *(f"{100 * own[name, step == 'months']:.{int(name == 'clean')}f}%" for own in found),
        ]
        for name in (*FAULTS, "clean")
        for step in ("days", "months")
        if (name, step) != ("weekend sums", "months")
    ]
    publish(table(["loses years", "in", *CLIMATES], rows), "doubts.md", "doubts", arguments.write)


if __name__ == "__main__":
    main()
