"""The figures that Python users call, each of one result or of several as panels."""

from collections.abc import Iterable, Sequence
from typing import Unpack

from matplotlib.axes import Axes

from climrank.outputs import layers
from climrank.outputs.figures.layout import draw
from climrank.outputs.figures.look import Look, LookKeywords, takes_look
from climrank.outputs.figures.panel import panel_of
from climrank.outputs.figures.place import draw_series
from climrank.outputs.figures.series import Series, is_one_series
from climrank.result.model import Result
from climrank.results.sources import Several, as_results

Slots = Axes | Sequence[Axes] | None


def _maps(shown: Iterable[layers.Layer], look: LookKeywords, ax: Slots) -> Axes | list[Axes]:
    axes = draw(list(map(panel_of, shown)), Look(**look), ax)
    return axes[0] if len(axes) == 1 else axes


def _series(results: list[Result], look: LookKeywords, ax: Slots) -> Axes | list[Axes]:
    axes = draw_series(list(map(Series.of, results)), Look(**look), ax)
    return axes[0] if len(axes) == 1 else axes


@takes_look
def plot_finding(
    results: Several, *, percent: bool = False, ax: Slots = None, **look: Unpack[LookKeywords]
) -> Axes | list[Axes]:
    """Map the finding's slope, with dots for gradual changes and crosses for abrupt ones.

    A result for one gauge or area is drawn as its yearly series.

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
    given = list(as_results(results))
    if all(map(is_one_series, given)):
        return _series(given, look, ax)
    maps = [layers.slope(result, result.reported_test, percent) for result in given]
    return _maps(maps, look, ax)


@takes_look
def plot_overview(
    results: Several, *, ax: Slots = None, **look: Unpack[LookKeywords]
) -> Axes | list[Axes]:
    """Draw a run's own picture: the paper's test beside the finding. See `plot_finding`."""
    given = list(as_results(results))
    if all(map(is_one_series, given)):
        return _series(given, look, ax)
    maps = [layer for result in given for layer in layers.overview(result)]
    look.setdefault("columns", 2)
    return _maps(maps, look, ax)


@takes_look
def plot_effect(
    results: Several, *, percent: bool = False, ax: Slots = None, **look: Unpack[LookKeywords]
) -> Axes | list[Axes]:
    """Map the change for one standard deviation of each index. See `plot_finding`."""
    maps = [
        layer
        for result in as_results(results)
        for layer in layers.of_kind(result, "effect", percent)
    ]
    return _maps(maps, look, ax)


@takes_look
def plot_change(
    results: Several, *, percent: bool = False, ax: Slots = None, **look: Unpack[LookKeywords]
) -> Axes | list[Axes]:
    """Map the change between two periods; for an ensemble, with the hatching of the IPCC's Atlas.

    One place is drawn as its series, with the two periods. See `plot_finding`.
    """
    given = list(as_results(results))
    for result in given:
        layers.require_change(result)
    if all(map(is_one_series, given)):
        return _series(given, look, ax)
    maps = [layers.change(result, percent) for result in given]
    return _maps(maps, look, ax)


@takes_look
def plot_emergence(
    results: Several, *, ax: Slots = None, **look: Unpack[LookKeywords]
) -> Axes | list[Axes]:
    """Map the year in which the change leaves the noise. See `plot_finding`."""
    return _maps(map(layers.emergence, as_results(results)), look, ax)


@takes_look
def plot_breaks(
    results: Several, *, ax: Slots = None, **look: Unpack[LookKeywords]
) -> Axes | list[Axes]:
    """Map the year of each significant break in the record. See `plot_finding`."""
    return _maps(map(layers.breaks, as_results(results)), look, ax)
