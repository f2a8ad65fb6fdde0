"""The maps of the named tests that Python users call."""

from collections.abc import Sequence
from typing import Unpack

from matplotlib.axes import Axes

from climrank.core.schema import TestName
from climrank.outputs import layers
from climrank.outputs.figures.layout import draw
from climrank.outputs.figures.look import Look, LookKeywords, takes_look
from climrank.outputs.figures.panel import panel_of
from climrank.results.sources import Given, Several, as_result, as_results


@takes_look
def plot_rejections(
    result: Given,
    *,
    test: TestName = "paper",
    ax: Axes | None = None,
    **look: Unpack[LookKeywords],
) -> Axes:
    """Map where a test finds a rising or a falling trend. An ensemble shows its agreement.

    Parameters
    ----------
    result
        From `analyse`, `trend_test`, `run` or `open_result`, or a result file's path.
    test
        "paper", "robust", "fdr", "finding" or "mann-kendall".
    ax
        Cartopy axes, or empty ordinary axes, which are replaced. By default a new figure.
    **look
        `title`; `size`, a width or (width, height) in inches; `outlines`, Shapely geometries in
        longitude and latitude; for a map of values, `limit` and `cmap`; and for panels,
        `columns` and `labels`.

    Returns
    -------
    The axes drawn on.
    """
    return plot_agreement([result], test=test, ax=ax, **look)


@takes_look
def plot_agreement(
    results: Several,
    *,
    test: TestName = "paper",
    ax: Axes | None = None,
    **look: Unpack[LookKeywords],
) -> Axes:
    """Map where results on one grid agree in rejecting, and in sign. See `plot_rejections`."""
    return draw(
        [panel_of(*(layers.decisions(r, test) for r in as_results(results)))], Look(**look), ax
    )[0]


@takes_look
def plot_scenarios(
    results: Several,
    *,
    test: TestName = "paper",
    ax: Sequence[Axes] | None = None,
    **look: Unpack[LookKeywords],
) -> list[Axes]:
    """Draw rejection maps side by side under one legend, two columns of a journal wide.

    `ax` holds one axes for each result. Otherwise as `plot_rejections`. Returns the axes.
    """
    return draw(
        [panel_of(layers.decisions(r, test)) for r in as_results(results)], Look(**look), ax
    )


@takes_look
def plot_slope(
    result: Given,
    *,
    test: TestName = "fdr",
    percent: bool = False,
    ax: Axes | None = None,
    **look: Unpack[LookKeywords],
) -> Axes:
    """Map the adjusted trend per decade, with dots where `test` finds it significant.

    Precipitation is shown in mm a year where its units allow, or with `percent` as a share of its
    mean. An ensemble shows its mean, with dots where most members reject with the mean's sign.
    Otherwise as `plot_rejections`.
    """
    return draw([panel_of(layers.slope(as_result(result), test, percent))], Look(**look), ax)[0]


@takes_look
def plot_gain(result: Given, *, ax: Axes | None = None, **look: Unpack[LookKeywords]) -> Axes:
    """Map what the covariates gained: v00 / v00.1 − 1, in percent. See `plot_rejections`."""
    return draw([panel_of(layers.gain(as_result(result)))], Look(**look), ax)[0]
