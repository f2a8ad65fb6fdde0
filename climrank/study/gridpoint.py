"""One gridpoint's story, which needs both the analysis and a figure."""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from climrank.analysis.alignment import Covariates
from climrank.analysis.options import Settings
from climrank.analysis.story import gridpoint_story
from climrank.outputs.figures.look import Look
from climrank.outputs.figures.story import draw_story
from climrank.stats.resampling import as_seed


def plot_gridpoint(
    field: xr.DataArray,
    covariates: Covariates = None,
    *,
    at: tuple[float, float] | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw one gridpoint's yearly series and adjusted trend, with the covariates below them.

    Parameters
    ----------
    field, covariates, **options
        As in `trend_test`; and `title` and `size`, as in `plot_rejections`.
    at
        (longitude, latitude): the nearest gridpoint is taken. Not needed for a single series.
    ax
        Ordinary axes, which give up room for the covariates. By default a new figure.
    """
    look = Look(title=options.pop("title", None), size=options.pop("size", None))
    seed = as_seed(options.pop("rng", 0))
    accumulated = options.pop("accumulated", None)
    story = gridpoint_story(field, covariates, at, Settings(seed=seed, **options), accumulated)
    return draw_story(story, ax, look)
