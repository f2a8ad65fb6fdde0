"""Maps of one result, and of where several agree."""

from collections.abc import Iterable
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from climrank.core.arrays import Floats, Mask
from climrank.core.errors import InputError
from climrank.core.schema import TestName
from climrank.core.units import water_unit
from climrank.outputs.decisions import (
    OUTCOME_COLOURS,
    OUTCOME_LABELS,
    Outcome,
    colour_limit,
    in_region,
    outcomes,
    require_variable,
)
from climrank.outputs.figures.basemap import BaseMap, swatch
from climrank.outputs.figures.figure import mark_synthetic, set_title
from climrank.outputs.geometry import Geometry
from climrank.outputs.store import is_synthetic
from climrank.outputs.wording import covariate_names, describe_test, slope_scale, subject

Classes = tuple[Floats, tuple[str, ...], tuple[str, ...]]
"""A class number for each cell, and the classes' labels and colours."""

_GREY = OUTCOME_COLOURS[Outcome.NOT_TESTED]
_AGREEMENT = {
    "All rising": "#08457E",
    "Most rising": "#3C93CF",
    "Some rising": "#B5DAF0",
    "None rejected": OUTCOME_COLOURS[Outcome.NOT_REJECTED],
    "Untested in some": _GREY,
    "All falling": "#8C3300",
    "Most falling": "#E07020",
    "Some falling": "#F7C59B",
    "Both signs": "#CC79A7",
}


def classify(members: Floats) -> Classes:
    """Class one map of outcomes by itself, and several by how far they agree."""
    if len(members) == 1:
        used = len(Outcome) - (not (members == Outcome.BREAK).any())
        return members[0], OUTCOME_LABELS[:used], OUTCOME_COLOURS[:used]
    rising, falling, _, untested, _ = ((members == outcome).mean(axis=0) for outcome in Outcome)
    rules = {
        "Untested in some": untested > 0,
        "Both signs": (rising > 0) & (falling > 0),
        "All rising": rising == 1,
        "All falling": falling == 1,
        "Most rising": rising > 0.5,
        "Most falling": falling > 0.5,
        "Some rising": rising > 0,
        "Some falling": falling > 0,
        "None rejected": ~np.isnan(members).all(axis=0),
    }
    labels = tuple(_AGREEMENT)
    classes = np.select(list(rules.values()), [labels.index(label) for label in rules], np.nan)
    return classes, labels, tuple(_AGREEMENT.values())


def _class_map(geometry: Geometry, members: Floats, ax: Axes | None) -> BaseMap:
    classes, labels, colours = classify(members)
    base = BaseMap(geometry, ax)
    base.fill_classes(classes, colours)
    counts = [np.count_nonzero(classes == i) for i in range(len(labels))]
    base.legend(
        [swatch(c, f"{text} ({n:,})") for c, text, n in zip(colours, labels, counts, strict=True)]
    )
    return base


def _finish(base: BaseMap, results: list[xr.Dataset], what: str, last_line: str) -> Axes:
    names = ", ".join(str(r.attrs["scenario"]) for r in results if "scenario" in r.attrs)
    subjects = "; ".join(dict.fromkeys(subject(result) for result in results))
    heading = f"{names}: {what} {subjects}" if names else f"{what.capitalize()} {subjects}"
    set_title(base.ax, [heading, last_line])
    mark_synthetic(base.ax, max(results, key=is_synthetic))
    axes: Axes = base.ax
    return axes


def plot_rejections(
    result: xr.Dataset, *, test: TestName = "paper", ax: Axes | None = None
) -> Axes:
    """Map where a test finds a rising or a falling trend. An ensemble shows its agreement.

    Parameters
    ----------
    result
        From `trend_test`, or a result file opened with xarray.
    test
        "paper" (`reject`), "robust" (`robust_reject`) or "fdr" (`fdr_reject`).
    ax
        Cartopy axes, or empty ordinary axes, which are replaced. By default a new figure.

    Returns
    -------
    The axes drawn on.
    """
    return plot_agreement([result], test=test, ax=ax)


def plot_agreement(
    results: Iterable[xr.Dataset], *, test: TestName = "paper", ax: Axes | None = None
) -> Axes:
    """Map where results on one grid agree in rejecting, and in sign. See `plot_rejections`."""
    given = computed(results)
    geometries = [Geometry.of(result) for result in given]
    for other in geometries[1:]:
        ours, theirs = (
            np.stack([g.lat, np.cos(np.deg2rad(g.lon)), np.sin(np.deg2rad(g.lon))])
            for g in (geometries[0], other)
        )
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, atol=1e-3, equal_nan=True):
            raise InputError(
                "Agreement needs results on one grid. Draw these side by side instead."
            )
    members = np.concatenate(
        [g.arrange(outcomes(r, test)) for g, r in zip(geometries, given, strict=True)]
    )
    base = _class_map(geometries[0], members, ax)
    tests = "; ".join(dict.fromkeys(describe_test(result, test) for result in given))
    among = f", agreement among {len(members)}" if len(members) > 1 else ""
    return _finish(base, given, "trend in", tests + among)


def computed(results: Iterable[xr.Dataset]) -> list[xr.Dataset]:
    """Compute lazy results once, and not again for every variable."""
    given = list(results)
    if not given or not all(isinstance(result, xr.Dataset) for result in given):
        raise InputError("Give a list of results: Datasets from trend_test or xarray.open_dataset.")
    return [result.compute() for result in given]


def _value_map(
    result: xr.Dataset, values: xr.DataArray, ax: Axes | None, label: str, diverging: bool
) -> tuple[BaseMap, Mask, list[Any], str]:
    """Draw the members' mean. Return the map, where it has a value, legend entries and a note."""
    geometry = Geometry.of(result)
    members = geometry.arrange(values)
    mean = members.mean(axis=0)
    known = np.isfinite(mean)
    top = colour_limit(mean) or 1
    base = BaseMap(geometry, ax)
    inside = geometry.arrange(in_region(result))[0] > 0
    base.fill_classes(np.where(inside & ~known, 0, np.nan), (_GREY,))
    norm = Normalize(-top if diverging else 0, top)
    cmap = "RdBu" if diverging else "Purples"  # rising is blue, as on the rejection map
    drawn = base.fill(np.where(known, mean, np.nan), mpl.colormaps[cmap], norm)
    base.colour_bar(drawn, label, "both" if diverging else "max")
    handles = [swatch(_GREY, f"Not tested ({np.count_nonzero(inside & ~known):,})")]
    return base, known, handles, f"Mean of {len(members)} members. " if len(members) > 1 else ""


def plot_slope(
    result: xr.Dataset, *, test: TestName = "fdr", percent: bool = False, ax: Axes | None = None
) -> Axes:
    """Map the adjusted trend per decade, stippled where `test` rejects.

    Precipitation is shown in mm/day where its units allow, or with `percent` as a share of its
    mean. An ensemble shows its mean, stippled where most members reject with the mean's sign.
    Otherwise as `plot_rejections`.
    """
    (result,) = computed([result])
    slope, mean = require_variable(result, "slope"), require_variable(result, "mean")
    factor, label = slope_scale(result)
    if not percent:
        values = slope * factor
    elif (water_unit(mean.attrs.get("units")) or mean.attrs.get("units") == "days") and not (
        mean < 0
    ).any():
        values, label = 100 * slope / mean.where(mean > 0), "% of the mean per decade"
    else:
        raise InputError(
            f"A percentage needs amounts of precipitation, and these are in "
            f"{mean.attrs.get('units')!r} or have a negative mean. Draw the slope in its units."
        )
    base, known, handles, note = _value_map(result, values, ax, label, diverging=True)
    geometry = Geometry.of(result)
    members = geometry.arrange(outcomes(result, test))
    if len(members) == 1:
        significant = members[0] <= Outcome.FALLING
    else:
        sign = np.where(geometry.arrange(values).mean(axis=0) > 0, Outcome.RISING, Outcome.FALLING)
        significant = (members == sign).mean(axis=0) > 0.5
    base.stipple(significant & known)
    text = f"{'Most reject' if note else 'Rejected'} ({np.count_nonzero(significant & known):,})"
    base.legend([Line2D([], [], ls="", marker="o", ms=2, c="black", label=text), *handles], 44)
    return _finish(base, [result], "trend in", f"{note}Dots: {describe_test(result, test)}")


def plot_gain(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Map what the covariates gained: v00 / v00.1 − 1, in percent. See `plot_rejections`."""
    (result,) = computed([result])
    gain = 100 * (require_variable(result, "efficiency") - 1)
    if not covariate_names(result):
        raise InputError("This result has no covariate, so nothing was gained. Run it with one.")
    base, _, handles, note = _value_map(result, gain, ax, "Gain in efficiency (%)", diverging=False)
    base.legend(handles, 44)
    return _finish(base, [result], "trend in", f"{note}Efficiency gained by the adjustment")
