"""One gridpoint's picture, which needs both the analysis and a figure."""

from typing import Any, Unpack

import xarray as xr
from matplotlib.axes import Axes

from climrank.analysis.against import as_slow_series
from climrank.analysis.alignment import Covariates
from climrank.analysis.gridpoint import gridpoint_result
from climrank.analysis.options import Settings
from climrank.core.keywords import TrendKeywords, names_typos, one_of
from climrank.outputs.figures.look import Look
from climrank.outputs.figures.place import draw_series
from climrank.outputs.figures.series import Series
from climrank.stats.ranks.resampling import as_seed


@names_typos(TrendKeywords.__annotations__)
def plot_gridpoint(
    field: xr.DataArray,
    covariates: Covariates = None,
    *,
    at: tuple[float, float] | None = None,
    ax: Axes | None = None,
    title: str | None = None,
    size: float | tuple[float, float] | None = None,
    **options: Unpack[TrendKeywords],
) -> Axes:
    """Draw one gridpoint's yearly series and adjusted trend, with the covariates below them.

    An ensemble is drawn as its members with their mean.

    Parameters
    ----------
    field, covariates, **options
        As in `trend_test`.
    title, size
        As in `plot_rejections`.
    at
        (longitude, latitude): the nearest gridpoint is taken. Not needed for a single series.
    ax
        Ordinary axes, which give up room for the covariates. By default a new figure.
    """
    look, keywords = Look(title=title, size=size), dict[str, Any](options)
    seed = as_seed(one_of(0, seed=keywords.pop("seed", None), rng=keywords.pop("rng", None)))
    accumulated = keywords.pop("accumulated", None)
    against = as_slow_series(keywords.pop("against", None))
    settings = Settings(seed=seed, **keywords)
    place = gridpoint_result(field, covariates, at, settings, accumulated, against)
    return draw_series([Series.of(place)], look, ax)[0]
