"""The maps that Python users call, and the picture of a run."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Unpack

import xarray as xr
from matplotlib.axes import Axes

from climrank.core.errors import InputError
from climrank.core.schema import TestName
from climrank.outputs.decisions import reported_test
from climrank.outputs.figures import layers
from climrank.outputs.figures.look import Look, LookKeywords, takes_look
from climrank.outputs.figures.panels import draw

Results = xr.Dataset | Iterable[xr.Dataset] | Mapping[str, xr.Dataset]


def computed(results: Results) -> list[xr.Dataset]:
    """Compute lazy results once, and not again for every variable. A mapping names them."""
    given: list[Any] = [results]
    if isinstance(results, Iterable) and not isinstance(results, xr.Dataset | xr.DataArray):
        given = list(results.values() if isinstance(results, Mapping) else results)
    if not given or not all(isinstance(r, xr.Dataset) and "status" in r for r in given):
        raise InputError("Give results: Datasets from run, trend_test or open_result.")
    if isinstance(results, Mapping) and not isinstance(results, xr.Dataset):
        given = [result.assign_attrs(scenario=str(name)) for name, result in results.items()]
    return [result.compute() for result in given]


def overview(result: xr.Dataset) -> list[layers.Layer]:
    """The paper's map, and beside it what holds up."""
    test = reported_test(result)
    holding = [] if test == "paper" else [layers.slope(result, test)]
    return [layers.decisions([result], "paper"), *holding]


@takes_look
def plot_rejections(
    result: xr.Dataset,
    *,
    test: TestName = "paper",
    ax: Axes | None = None,
    **look: Unpack[LookKeywords],
) -> Axes:
    """Map where a test finds a rising or a falling trend. An ensemble shows its agreement.

    Parameters
    ----------
    result
        From `trend_test`, or a result file opened with xarray.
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
    results: Results,
    *,
    test: TestName = "paper",
    ax: Axes | None = None,
    **look: Unpack[LookKeywords],
) -> Axes:
    """Map where results on one grid agree in rejecting, and in sign. See `plot_rejections`."""
    return draw([layers.decisions(computed(results), test)], Look(**look), ax)[0]


@takes_look
def plot_scenarios(
    results: Results,
    *,
    test: TestName = "paper",
    ax: Sequence[Axes] | None = None,
    **look: Unpack[LookKeywords],
) -> list[Axes]:
    """Draw rejection maps side by side under one legend, two columns of a journal wide.

    `ax` holds one axes for each result. Otherwise as `plot_rejections`. Returns the axes.
    """
    return draw([layers.decisions([r], test) for r in computed(results)], Look(**look), ax)


@takes_look
def plot_slope(
    result: xr.Dataset,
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
    return draw([layers.slope(computed([result])[0], test, percent)], Look(**look), ax)[0]


@takes_look
def plot_gain(result: xr.Dataset, *, ax: Axes | None = None, **look: Unpack[LookKeywords]) -> Axes:
    """Map what the covariates gained: v00 / v00.1 − 1, in percent. See `plot_rejections`."""
    return draw([layers.gain(computed([result])[0])], Look(**look), ax)[0]
