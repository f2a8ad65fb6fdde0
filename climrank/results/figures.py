"""The figures that Python users call, each of one result or of several as panels."""

from collections.abc import Sequence
from typing import Unpack

import xarray as xr
from matplotlib.axes import Axes

from climrank.outputs.decisions import reported_test
from climrank.outputs.figures import layers, projections
from climrank.outputs.figures.look import Look, LookKeywords, takes_look
from climrank.outputs.figures.maps import Results, computed, overview
from climrank.outputs.figures.panels import draw
from climrank.outputs.figures.place import draw_series
from climrank.outputs.figures.series import Series
from climrank.results.place import file_of, only_series

Slots = Axes | Sequence[Axes] | None


def _as_given(axes: list[Axes]) -> Axes | list[Axes]:
    return axes[0] if len(axes) == 1 else axes


def _series(results: list[xr.Dataset]) -> list[Series]:
    """Return the series if every result is of one place, and else none."""
    found = [series for r in results if (series := only_series(file_of(r), r, []))]
    return found if len(found) == len(results) else []


@takes_look
def plot_finding(
    results: Results, *, percent: bool = False, ax: Slots = None, **look: Unpack[LookKeywords]
) -> Axes | list[Axes]:
    """Map the finding's slope, with dots for gradual changes and crosses for abrupt ones.

    A run's result for one gauge or area is drawn as its yearly series, from the result's file.

    Parameters
    ----------
    results
        A result; or a list of them, or the dict that `run` returns, for a panel each.
    percent
        Show the slope as a share of the mean, except in deserts.
    ax
        Axes for each panel. By default a new figure.
    **look
        As in `plot_rejections`.

    Returns
    -------
    The axes, or a list of them if there are several panels.
    """
    given = computed(results)
    if series := _series(given):
        return _as_given(draw_series(series, Look(**look), ax))
    maps = [layers.slope(result, reported_test(result), percent) for result in given]
    return _as_given(draw(maps, Look(**look), ax))


@takes_look
def plot_overview(
    results: Results, *, ax: Slots = None, **look: Unpack[LookKeywords]
) -> Axes | list[Axes]:
    """Draw a run's own picture: the paper's test beside the finding. See `plot_finding`."""
    given = computed(results)
    if series := _series(given):
        return _as_given(draw_series(series, Look(**look), ax))
    maps = [layer for result in given for layer in overview(result)]
    look.setdefault("columns", 2)
    return _as_given(draw(maps, Look(**look), ax))


@takes_look
def plot_effect(
    results: Results, *, percent: bool = False, ax: Slots = None, **look: Unpack[LookKeywords]
) -> Axes | list[Axes]:
    """Map the change for one standard deviation of each index. See `plot_finding`."""
    maps = [layer for result in computed(results) for layer in layers.effects(result, percent)]
    return _as_given(draw(maps, Look(**look), ax))


@takes_look
def plot_change(
    results: Results, *, percent: bool = False, ax: Slots = None, **look: Unpack[LookKeywords]
) -> Axes | list[Axes]:
    """Map the change between two periods; for an ensemble, with the hatching of the IPCC's Atlas.

    One place is drawn as its series, with the two periods. See `plot_finding`.
    """
    given = computed(results)
    for result in given:
        projections.with_change(result)
    if series := _series(given):
        return _as_given(draw_series(series, Look(**look), ax))
    maps = [projections.change(result, percent) for result in given]
    return _as_given(draw(maps, Look(**look), ax))


@takes_look
def plot_emergence(
    results: Results, *, ax: Slots = None, **look: Unpack[LookKeywords]
) -> Axes | list[Axes]:
    """Map the year in which the change leaves the noise. See `plot_finding`."""
    return _as_given(draw([projections.emergence(r) for r in computed(results)], Look(**look), ax))


@takes_look
def plot_breaks(
    results: Results, *, ax: Slots = None, **look: Unpack[LookKeywords]
) -> Axes | list[Axes]:
    """Map the year of each significant break in the record. See `plot_finding`."""
    return _as_given(draw([layers.breaks(r) for r in computed(results)], Look(**look), ax))
