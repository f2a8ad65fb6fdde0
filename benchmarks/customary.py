"""Mann-Kendall's level and power beside ours: python -m benchmarks.customary [--write]."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

import climrank
from benchmarks.maps import DAILY, RISING, SERIES, Case, simulate
from benchmarks.publish import publish, table

FORMS = ("original", "hamed-rao", "seasonal", "partial")
MAPS = 60


def rates(case):
    found = []
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        for i in range(MAPS):
            field, index = simulate(case, np.random.default_rng([7, case.years, i]))
            ours = climrank.trend_test(field, index)
            if is_daily := "time" in field.dims:
                field = climrank.aggregate(field, "monthly-total")
            theirs = [
                climrank.trend_test(field, index, robust=False, mann_kendall=form).mk_p_value
                if is_daily or form != "seasonal"
                else np.nan * ours.robust_p_value
                for form in FORMS
            ]
            found.append([*theirs, ours.robust_p_value, ours.pooled_p_value])
    found = np.array(found)
    return (found <= 0.05).mean(axis=(0, 2)) + 0 * found[0, :, 0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update docs/mann-kendall.md")
    noises = {f"no trend: {name}": (name, None) for name in (*DAILY, "AR(1) 0.5", "decadal")}
    noises |= {f"power: {name}": (name, None) for name in RISING}
    noises["power: white, straight trend"] = ("white", "straight")
    with ProcessPoolExecutor() as pool:
        jobs = {
            name: [pool.submit(rates, Case(noise, years, trend)) for years in (30, 140)]
            for name, (noise, trend) in noises.items()
        }
    body = [
        [
            name,
            *(
                f"{a:.3f} / {b:.3f}".replace("nan", "–")
                for a, b in zip(*(j.result() for j in both), strict=True)
            ),
        ]
        for name, both in jobs.items()
    ]
    title = f"Share of {MAPS} synthetic maps of {SERIES} series rejected at 5%, at 30 / 140 years:"
    text = f"{title}\n\n{table(['', *FORMS, 'robust', 'pooled'], body)}"
    publish(text, "mann-kendall.md", "customary", parser.parse_args().write)


if __name__ == "__main__":
    main()
