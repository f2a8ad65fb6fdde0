"""The tables and the picture of docs/calibration.md: python -m benchmarks.overview [--write].

CLIMRANK_TEST_DATA must name the folder of real files.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import climrank
from benchmarks import calibration, finding
from benchmarks.maps import DAILY
from benchmarks.publish import DOCS, publish, table

MAPS = 300
TESTS = {
    "finding": ("finding_p_value", "#000000", "o"),
    "Mann-Kendall": ("mk_p_value", "#E69F00", "^"),
    "paper's test": ("p_value", "#999999", "s"),
}
OBSERVED = {
    "awap_2.5deg_monthly.nc": "1950/2009",
    "GPCC_country_precip_monthly_1900-2019.nc": "1960/2019",
    "nordklim_monthly_mm.csv": "1940/1999",
}


@cache
def observed(name, period, least_share, region=None):
    """Return yearly totals (place, year), of the places that have that share of the years."""
    path = finding.folder() / "observed" / name
    field = climrank.open_field(path, period=period, region=region).load()
    totals = field.groupby("time.year").sum(min_count=12).transpose(..., "year")
    totals = totals.values.reshape(-1, totals.sizes["year"]).astype(float)
    return totals[np.isfinite(totals).mean(axis=1) >= least_share]


def real_ensembles(i, rng):
    members = finding.ensembles()[i % len(finding.ensembles())]
    starts = rng.integers(members.shape[1] - 45 + 1, size=(100, 1))
    return members[rng.integers(len(members), size=(100, 1)), starts + np.arange(45)]


def shuffled_maps(i, rng):
    return rng.permutation(observed(*list(OBSERVED.items())[i % len(OBSERVED)], 1), axis=1)


def chiles_gauges(i, rng):
    totals = observed("cr2_prAmon_2019.txt", "1979/2018", 0.7, "-76,-69,-40,-30")
    return rng.permutation(totals, axis=1)


def persistent(kind, places=slice(None)):
    return lambda i, rng: finding.noise(i, kind, 60, rng)[places]


NOISES = {
    "real ensembles": real_ensembles,
    "real maps, shuffled": shuffled_maps,
    "Chile's gauges and gaps": chiles_gauges,
    "decadal swings": persistent("decadal"),
    "AR(1) 0.4": persistent("AR(1) 0.4"),
    "AR(1) 0.5": persistent("AR(1) 0.5"),
    "long memory": persistent("long memory"),
    "one series": persistent("white", slice(1)),
    "one series, decadal swings": persistent("decadal", slice(1)),
}
CHANGES = {
    "a line": lambda t: t,
    "a line, beside steps": lambda t: t,
    "a late change": lambda t: np.maximum(t - 0.6, 0) / 0.4,
    "a step": lambda t: 0.6 * (t > 0.5),
}


def found_by(result):
    """Mark the places that the finding, and Mann-Kendall, find under the false discovery rate."""
    theirs = stats.false_discovery_control(result.mk_p_value.fillna(1).values) <= 0.05
    return {"finding": abs(result.finding.values) > 0, "Mann-Kendall": theirs}


def no_change(i, rng, name):
    if name == "daily rain":
        mixer = finding.real_map(i % len(finding.REAL_MAPS))[0].astype("f4")
        field, index = calibration.simulate(DAILY["D"], 30, len(mixer), rng, mixer)
        result = climrank.trend_test(field, index, mann_kendall="original")
    else:
        result = finding.finding_of(NOISES[name](i, rng), mann_kendall="original")
    levels = {
        test: (result[name] <= 0.05).sum() / result[name].count()
        for test, (name, *_) in TESTS.items()
    }
    maps = {f"maps, {test}": found.any() for test, found in found_by(result).items()}
    return levels | maps | {"map_p_value": result.map_p_value <= 0.05}


def change(i, rng, name, shape):
    """Half of the places rise. A line has t of about 3.2, if the years are independent."""
    values = NOISES[name](i, rng)
    n_places, n_years = values.shape
    t, rise = np.linspace(0, 1, n_years), 3.2 * np.sqrt(12 / n_years) * np.nanstd(values, axis=1)
    order = np.roll(np.arange(n_places), rng.integers(n_places))
    rising, stepping = order[: n_places // 2], order[-n_places // 10 :]
    values[rising] += np.outer(rise[rising], CHANGES[shape](t))
    if shape == "a line, beside steps":
        values[stepping] -= np.outer(1.5 * rise[stepping], t > 0.5)
    result = finding.finding_of(values, mann_kendall="original")
    return {test: found[rising].mean() for test, found in found_by(result).items()}


def draw(levels, powers):
    figure = Figure(figsize=(7, 5.6), layout="constrained")
    panels = figure.subplots(2, height_ratios=[len(levels), len(powers)])
    titles = (
        "No change: series with p ≤ 0.05, which should be 5%",
        "A change: places found, under the FDR",
    )
    for ax, rows, title, reach in zip(panels, (levels, powers), titles, (45, 100), strict=True):
        for k, (test, (_, colour, marker)) in enumerate(TESTS.items()):
            shares = [100 * row.get(test, np.nan) for row in rows.values()]
            ax.plot(
                shares, np.arange(len(rows)) + 0.2 * (k - 1), marker, c=colour, ms=5, label=test
            )
        ax.set_yticks(range(len(rows)), rows)
        ax.set(ylim=(len(rows) - 0.5, -0.5), xlim=(0, reach))
        ax.set_title(title, loc="left", fontsize=10)
        ax.spines[["top", "right"]].set_visible(False)
    panels[0].axvline(5, c="#444444", lw=0.7, ls="--", zorder=0)
    panels[0].legend(frameon=False, loc="upper right")
    panels[1].set_xlabel("%. Changes, persistence and daily rain are synthetic")
    figure.savefig(DOCS / "pictures/calibration.png", dpi=150)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update the page and its picture")
    write = parser.parse_args().write
    counts = {
        name: MAPS * (10 if name.startswith("one") else 1) for name in (*NOISES, "daily rain")
    }
    cases = {f"{name}: {shape}": (name, shape) for name in list(NOISES)[:2] for shape in CHANGES}
    with ProcessPoolExecutor() as pool:
        levels = {
            name: pool.submit(finding.measure, no_change, n, name) for name, n in counts.items()
        }
        powers = {
            row: pool.submit(finding.measure, change, MAPS, *case) for row, case in cases.items()
        }
    levels, powers = ({row: job.result() for row, job in jobs.items()} for jobs in (levels, powers))
    rows = [
        [row, f"{counts[row]:,}", *(f"{v:.1%}" for v in own.values())]
        for row, own in levels.items()
    ]
    header = ["", "maps", *TESTS, "maps: finding", "maps: Mann-Kendall", "`map_p_value`"]
    publish(table(header, rows), "calibration.md", "levels", write)
    rows = [
        [row, *(f"{v:.0%}" for v in own.values()), f"{own['finding'] / own['Mann-Kendall']:.2f}"]
        for row, own in powers.items()
    ]
    publish(table(["", "finding", "Mann-Kendall", "ratio"], rows), "calibration.md", "power", write)
    if write:
        draw(levels, powers)


if __name__ == "__main__":
    main()
