"""The yearly amounts on the page: each place's, the indices' and the region's mean."""

from dataclasses import replace
from typing import Any

import numpy as np

from climrank.core.arrays import Array, Floats, Ints
from climrank.core.records import slabs
from climrank.outputs.report.packing import Arrays, packed, packed_texts
from climrank.outputs.statement.record import Statement
from climrank.outputs.wording import capital, interval, p_equals, signed
from climrank.result.model import Result
from climrank.result.parts import Outcome
from climrank.result.quality import flags_of
from climrank.result.years import Years

_GAP = 2**16 - 1


def why_none(result: Result) -> str:
    why = "Run it again to get them." if result.runs.robust else "They need the robust test."
    return f"This result holds no yearly series. {why}"


def least_bytes(result: Result, years: Years) -> int:
    """Return what the places' series take at least, which is known without reading them."""
    n_known = np.count_nonzero(~np.isnan(result.mean(is_of_finding=bool(result.members))))
    return int(n_known) * len(years.table.years)


def described(result: Result, years: Years, statement: Statement) -> dict[str, Any]:
    places, table, breaks = result.places, years.table, result.breaks
    has_areas = places.noun == "areas" or (places.has_map and places.geometry.kind != "points")
    weighting = "weighted by area" if has_areas else "with equal weights"
    what = statement.subject.amounts if result.has_amounts else "yearly mean"
    names = [index.label for index in result.about.indices[: table.n_indices]]
    common = breaks.common_year if breaks and not breaks.is_common_in_days else np.nan
    return {
        "years": table.years.tolist(),
        "title": ", ".join(filter(None, [capital(what), statement.units])),
        "indices": names if len(table.indices) == 1 else [],
        "isInPeriod": result.in_period.tolist(),
        "keepsDoubted": result.about.options.keep_doubtful,
        "regionName": f"Mean of the tested {statement.noun}, {weighting}",
        "regionTrend": _region_in_words(statement),
        "commonBreak": None if np.isnan(common) else common,
    }


def of_region(result: Result, statement: Statement) -> Arrays:
    is_tested = result.places.inside & (result.outcomes(statement.test) != Outcome.NOT_TESTED)
    mean = result.used_years().regional_mean(result.places.areas * is_tested)
    yield "indices", packed(mean.indices, "f4")
    if is_tested.sum() > 1:
        yield "region", packed(result.about.units.factor * mean.means[:], "f4")
    if (region := statement.region) and not result.about.against:  # a line is per decade
        yield "regionSlopes", packed(np.array([region.value, region.low, region.high]), "f4")


def of_places(result: Result, years: Years, statement: Statement, rows: Ints) -> Arrays:
    """`rows` are the places in the page's order."""
    parts = [
        _in_two_bytes(result.about.units.factor * np.asarray(years.table.means[slab], dtype=float))
        for slab in slabs(len(years.table))
    ]
    levels, low, step = (np.concatenate(part)[rows] for part in zip(*parts, strict=True))
    yield "yearly", packed(levels, "u2")
    yield "yearlyLow", packed(low, "f4")
    yield "yearlyStep", packed(step, "f4")
    if years.flags is not None and (flags := flags_of(result)) and result.qc_flags.any():
        by_year = np.asarray(years.flags[:])
        flags, are_kept = replace(flags, by_year=by_year), result.about.options.keep_doubtful
        yield "doubted", packed(by_year[rows] > 0, "u1")
        yield "doubts", packed_texts(np.array([flags.of_place(i, are_kept) for i in rows], object))
    if statement.test != "paper" and not result.about.against:
        slopes = result.slopes(statement.test)
        yield "slopes", packed(np.c_[slopes.value, slopes.low, slopes.high][rows], "f4")


def _region_in_words(statement: Statement) -> str:
    if (region := statement.region) is None:
        return ""
    return (
        f"Trend: {signed(region.value)} {statement.slope_units} ({interval(region)}), "
        f"{p_equals(region.p_value)}"
    )


def _in_two_bytes(rows: Floats) -> tuple[Array, Floats, Floats]:
    """Store each series as steps above its lowest value: far finer than a chart can show."""
    rows = np.where(np.isfinite(rows), rows, np.nan)
    low, high = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
    step = np.where(high > low, (high - low) / (_GAP - 1), 1)
    levels = np.nan_to_num(np.rint((rows - low[:, None]) / step[:, None]), nan=_GAP)
    return levels.astype(np.uint16), low, step
