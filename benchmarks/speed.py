"""Speed and memory, side by side with peers and floors: python -m benchmarks.speed [--write]."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

import climrank
from benchmarks import by_hand, workloads
from benchmarks.indices import by_xclim
from benchmarks.publish import publish, table

LOAD = (
    "import sys, xarray\nfor path in sys.argv[1:]:\n    with xarray.open_dataset(path, "
    "engine='netcdf4') as d: d['pr'].load()"
)
# A child's peak memory starts from its parent's, so a small parent measures it.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, "
    "capture_output=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def best_times(jobs, rounds):
    """Run the jobs in turn, so that drift hits all alike, and keep each one's best time."""
    times = dict.fromkeys(jobs, np.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            times[name] = min(times[name], time.perf_counter() - start)
    return times


def kernel(folder):
    field = workloads.field()
    index = workloads.monthly_index()
    y, x, w = (
        field.values,
        np.arange(workloads.DAYS, dtype=float),
        workloads.daily(index, field.time),
    )
    rng = np.random.default_rng(2)
    double = y * (1 + 1e-8 * rng.random(y.shape))  # values that need all 64 bits
    gaps = np.where(rng.random(y.shape) < 0.05, np.float32(np.nan), y)
    ours = climrank.rank_anocova(y[:20], x, w).statistic
    np.testing.assert_allclose(ours, by_hand.criterion(y[:20], x, w), rtol=1e-6)
    pairs = [
        ("`rank_anocova`, float32", "`rankdata` version, float32"),
        ("`rank_anocova`, float64", "`rankdata` version, float64"),
        ("`np.sort`, float32", "`rankdata` version, float32"),
    ]
    t = best_times(
        {
            pairs[0][0]: lambda: climrank.rank_anocova(y, x, w),
            pairs[0][1]: lambda: by_hand.criterion(y, x, w),
            pairs[1][0]: lambda: climrank.rank_anocova(double, x, w),
            pairs[1][1]: lambda: by_hand.criterion(double, x, w),
            pairs[2][0]: lambda: np.sort(y),
        },
        rounds=7,
    )
    t |= best_times(
        {
            "none": lambda: climrank.rank_anocova(y, x, w),
            "gaps": lambda: climrank.rank_anocova(gaps, x, w),
            "paper": lambda: climrank.trend_test(field, index, robust=False),
            "all": lambda: climrank.trend_test(field, index),
        },
        rounds=9,
    )

    def row(label, key, remark=""):
        return [label, f"{t[key] / y.size * 1e9:.1f}", remark]

    rows = [row(b, b) for _, b in pairs[:2]]
    rows += [row(a, a, f"{t[b] / t[a]:.1f}× as fast as `rankdata`") for a, b in pairs]
    rows += [
        row(
            "`rank_anocova`, 5% missing, differently in each series",
            "gaps",
            f"{t['gaps'] / t['none']:.2f}× the time with no gaps",
        ),
        row("`trend_test(robust=False)`", "paper"),
        row(
            "`trend_test`, with the finding, the checks and the other tests",
            "all",
            f"{t['all'] / t['paper'] - 1:+.0%}",
        ),
    ]
    return "888 × 51,100 values in memory, 45% zeros, one thread:\n\n" + table(
        ["", "ns per value", "ratio"], rows
    )


def peers(folder):
    import pymannkendall
    from skyborn.calc import partial_mann_kendall_multidim

    rng, rows = np.random.default_rng(3), []
    for n, count, slow_count in ((500, 888, 4), (2000, 100, 1), (8000, 8, 0)):
        y, x, w = workloads.rain(rng, (count, n)), np.arange(n), rng.normal(size=n)
        t = best_times(
            {
                "ours": lambda y=y, x=x, w=w: climrank.rank_anocova(y, x, w),
                "skyborn": lambda y=y, w=w: partial_mann_kendall_multidim(y.T, w, axis=0),
                "slow": lambda y=y[:slow_count], w=w: [
                    pymannkendall.partial_test(np.c_[s, w]) for s in y
                ],
            },
            rounds=2,
        )
        each = [
            t["ours"] / count,
            t["skyborn"] / count,
            t["slow"] / slow_count if slow_count else None,
        ]
        cells = [f"{1e3 * s:,.3g} ({s / each[0]:,.0f}×)" if s else "not run" for s in each[1:]]
        rows.append([f"{n:,}", count, f"{1e3 * each[0]:.3g}", *cells])
    header = ["steps", "series", "`rank_anocova`", "skyborn", "pymannkendall"]
    return (
        "Milliseconds per series against partial Mann-Kendall tests, one thread. They are another "
        "test, and also give Sen's slope. pymannkendall ran on 4 series and on 1.\n\n"
        + table(header, rows)
    )


def customary(folder):
    from skyborn.calc import mann_kendall_multidim

    rng, rows = np.random.default_rng(4), []
    for n, count in ((40, 20_000), (500, 500)):
        y = rng.gamma(2, 100, (count, n))
        by_time = np.ascontiguousarray(y.T)
        t = best_times(
            {
                "ours": lambda y=y: climrank.mann_kendall(y),
                "peer": lambda y=by_time: mann_kendall_multidim(y, axis=0),
            },
            rounds=5,
        )
        rows.append([f"Mann-Kendall and Sen, {count:,} series of {n}", "skyborn", t])
    if data := os.environ.get("CLIMRANK_TEST_DATA"):
        field = climrank.open_field(Path(data, "grids/cpc_daily_ne_brazil")).load()
        with warnings.catch_warnings(action="ignore"):
            names = list(by_xclim(field))
            t = best_times(
                {
                    "ours": lambda: [climrank.aggregate(field, f"yearly-{k}") for k in names],
                    "peer": lambda: by_xclim(field),
                },
                rounds=3,
            )
        rows.append(["ten ETCCDI measures on the real CPC grid", "xclim", t])
    body = [
        [what, f"{t['ours']:.2f}", f"{peer} {t['peer']:.2f}", f"{t['peer'] / t['ours']:.1f}×"]
        for what, peer, t in rows
    ]
    return "Seconds against peers, one thread:\n\n" + table(
        ["", "climrank", "peer", "as fast"], body
    )


def _processes(commands, rounds):
    peaks = {}

    def launch(name):
        done = subprocess.run(
            [sys.executable, "-c", MEASURE, sys.executable, *commands[name]],
            check=True,
            capture_output=True,
        )
        peaks[name] = max(
            peaks.get(name, 0), int(done.stdout) * (1 if sys.platform == "darwin" else 1024)
        )

    t = best_times({name: lambda name=name: launch(name) for name in commands}, rounds)
    floor = next(iter(t.values()))
    return [
        [name, f"{s:.2f}", f"{s / floor:.2f}×", f"{peaks[name] / 1e6:,.0f}"]
        for name, s in t.items()
    ]


def _run(folder, paths, *options):
    workloads.monthly_index().to_series().to_csv(folder / "soi.csv")
    common = [
        "--soi",
        str(folder / "soi.csv"),
        "--output",
        str(folder / "out"),
        "--no-maps",
        "--fresh",
    ]
    return ["-m", "climrank", "run", "--scenario", "ours", "--input", *paths, *common, *options]


def process(folder):
    rows = []
    for label, compressed in (("zlib, a step per chunk", True), ("uncompressed", False)):
        paths = workloads.write_files(folder / label, 1, workloads.LONGITUDES, compressed)
        commands = {
            f"{label}: only load with xarray": ["-c", LOAD, *paths],
            "`climrank run --no-maps`": _run(folder, paths),
            "hand-written script": [
                "-m",
                "benchmarks.by_hand",
                *paths,
                str(folder / "soi.csv"),
                str(folder / "hand.nc"),
            ],
        }
        rows += _processes(commands, rounds=4)
        with (
            xr.open_dataset(folder / "hand.nc") as hand,
            xr.open_dataset(folder / "out" / "ours.nc") as ours,
        ):
            np.testing.assert_allclose(ours["statistic"], hand["statistic"], rtol=1e-5, atol=1e-8)
    header = ["", "seconds", "ratio", "peak MB"]
    return "Whole processes on that grid in one NetCDF file, all cores:\n\n" + table(header, rows)


def large(folder):
    paths = workloads.write_files(folder / "large", 28, 10 * workloads.LONGITUDES, compressed=True)
    commands = {
        "read each file once with xarray": ["-c", LOAD, *paths],
        "`climrank run --no-maps --memory 1GB`": _run(folder, paths, "--memory", "1GB"),
        "the same, all ten ETCCDI measures": _run(
            folder, paths, "--memory", "1GB", "--resample", "yearly-etccdi"
        ),
    }
    rows = _processes(commands, rounds=2)
    return (
        "Ten times that grid (1.8 GB, zlib, a step per chunk, 28 files), through scratch space:\n\n"
        + table(["", "seconds", "ratio", "peak MB"], rows)
    )


def archive(folder):
    path = workloads.write_globe(folder / "globe.nc", 20 * 365)
    load = LOAD.replace("].load", "].sel(lat=slice(-60, 15), lon=slice(270, 330)).load")
    commands = {
        "only load the region with xarray": ["-c", load, path],
        "`climrank run --no-maps`": _run(folder, [path], "--region", "south-america"),
    }
    return (
        "South America from 20 years of a 180 × 288 daily grid (shuffled zlib, a step per chunk):"
        "\n\n" + table(["", "seconds", "ratio", "peak MB"], _processes(commands, rounds=3))
    )


def gauges(folder):
    rows = []
    for count in (100, 1000):
        path = workloads.write_gauges(folder / f"{count}.csv", count, years=60)
        commands = {
            f"{count:,} gauges: `pandas.read_csv`": [
                "-c",
                "import sys, pandas; pandas.read_csv(sys.argv[1])",
                path,
            ],
            "`climrank run --no-maps`": _run(folder, [path], "--units", "mm"),
        }
        rows += _processes(commands, rounds=2)
    return "Gauges with 60 years of days in one long CSV:\n\n" + table(
        ["", "seconds", "ratio", "peak MB"], rows
    )


def monthly(folder):
    path = workloads.write_monthly(folder / "monthly.nc", (255, 510))
    gappy = workloads.write_monthly(folder / "gappy.nc", (255, 510), gappy_share=0.02)
    commands = {
        "only load with xarray": ["-c", LOAD, path],
        "yearly means and skyborn's Mann-Kendall": [
            *("-m", "benchmarks.monthly_script", path, str(folder / "script.nc"))
        ],
        "`climrank run --no-maps`": _run(folder, [path]),
        "the same, with a gap in 2% of the series": _run(folder, [gappy]),
    }
    return "A global grid of 130,050 series and 528 months (shuffled zlib):\n\n" + table(
        ["", "seconds", "ratio", "peak MB"], _processes(commands, rounds=4)
    )


def small(folder):
    path = workloads.write_monthly(folder / "small.nc", (24, 48))
    (tiny := folder / "tiny").mkdir()
    four = workloads.write_monthly(tiny / "four.nc", (2, 2))
    commands = {
        "import xarray, pyplot and cartopy, and load": [
            *("-c", f"import matplotlib.pyplot, cartopy.crs\n{LOAD}", path)
        ],
        "`climrank run`": [word for word in _run(folder, [path]) if word != "--no-maps"],
        "`climrank run --no-maps` on four series: what any run costs": _run(tiny, [four]),
    }
    return "A small run, 1,152 such series, with its map and its report:\n\n" + table(
        ["", "seconds", "ratio", "peak MB"], _processes(commands, rounds=5)
    )


PARTS = {
    "kernel": kernel,
    "peers": peers,
    "customary": customary,
    "monthly": monthly,
    "small": small,
    "process": process,
    "large": large,
    "archive": archive,
    "gauges": gauges,
}


def _machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next(
        (line.partition(": ")[2] for line in lines if "model name" in line), platform.machine()
    )
    return (
        f"Measured on synthetic data: {name}, {os.cpu_count()} cores, Python "
        f"{platform.python_version()}, "
        f"NumPy {np.__version__}, xarray {xr.__version__}. Best of several interleaved rounds; "
        "files in the page cache."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append")
    parser.add_argument("--write", action="store_true", help="update docs/performance.md")
    arguments = parser.parse_args()
    publish(_machine(), "performance.md", "machine", arguments.write)
    for name in arguments.only or PARTS:
        # A folder for each, since a run with --no-maps still renews a report that it finds.
        with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
            publish(PARTS[name](Path(folder)), "performance.md", name, arguments.write)


if __name__ == "__main__":
    main()
