"""One gridpoint's yearly series, its covariates and its adjusted trend."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from mpl_toolkits.axes_grid1 import make_axes_locatable

from climrank.core.axes import lat_lon
from climrank.outputs.decisions import OUTCOME_COLOURS
from climrank.outputs.figures.figure import (
    COLUMN_WIDTH,
    FONT_SIZE,
    PLAIN,
    as_plain_text,
    mark_synthetic,
    new_figure,
    set_title,
)
from climrank.outputs.store import recorded
from climrank.outputs.wording import slope_scale, subject


def draw_story(story: xr.Dataset, ax: Axes | None) -> Axes:
    """Draw the result of one series, with `yearly` and `yearly_index` over "year" beside it."""
    if ax is None:
        ax = new_figure(COLUMN_WIDTH, 3.5).add_axes((0.16, 0.15, 0.8, 0.68))
    factor, per_decade = slope_scale(story)
    years, values = story["year"].to_numpy(), story["yearly"].to_numpy() * factor
    ax.plot(years, values, "o-", color="#444444", lw=0.6, ms=1.8, label="By year")
    slope, low, high = (
        float(story[name]) * factor for name in ("slope", "slope_low", "slope_high")
    )
    if np.isnan(slope):
        verdict = "No trend is drawn: the robust test could not run here"
    else:
        colour = OUTCOME_COLOURS[int(slope < 0)]
        decades, middle = (years - years[~np.isnan(values)].mean()) / 10, np.nanmean(values)
        confidence = f"{100 * recorded(story, 'options', {})['confidence']:g}% interval"
        ax.plot(years, middle + slope * decades, color=colour, lw=1.3, label="Adjusted trend")
        limits = (middle + low * decades, middle + high * decades)
        ax.fill_between(years, *limits, color=colour, alpha=0.2, lw=0, label=confidence)
        verdict = (
            f"{slope:+.2g} ({low:+.2g} to {high:+.2g}) {per_decade}, "
            f"robust p = {float(story['robust_p_value']):.2g}"
        )
    ax.set_ylabel(per_decade.removesuffix("per decade"), fontsize=FONT_SIZE, **PLAIN)
    set_title(ax, [f"{_place(story)}{subject(story)}", verdict])
    mark_synthetic(ax, story)

    panels = [ax]
    divider = make_axes_locatable(ax)
    for name, index in zip(recorded(story, "index_names", []), story["yearly_index"], strict=True):
        panels[-1].tick_params(labelbottom=False)
        panels.append(divider.append_axes("bottom", "35%", pad=0.08, sharex=ax))
        panels[-1].plot(years, index, "o-", color="#009E73", lw=0.6, ms=1.8)
        panels[-1].set_ylabel(name, fontsize=FONT_SIZE, **PLAIN)
    for panel in panels:
        panel.tick_params(labelsize=FONT_SIZE)
        panel.spines[["top", "right"]].set_visible(False)
    ax.locator_params(axis="x", integer=True)
    legend = panels[-1].legend(
        *ax.get_legend_handles_labels(),
        loc="upper center",
        bbox_to_anchor=(0.45, 0),
        ncols=3,
        borderaxespad=2.2,
        frameon=False,
        fontsize=FONT_SIZE,
        columnspacing=1,
        handlelength=1.4,
    )
    as_plain_text(legend)
    return ax


def _place(story: xr.Dataset) -> str:
    found = lat_lon(story)
    scenario = [str(story.attrs["scenario"])] if "scenario" in story.attrs else []
    if found is None:
        return "".join(f"{name}: " for name in scenario)
    lat, lon = float(found[0]), (float(found[1]) + 180) % 360 - 180
    place = f"{abs(lat):.2f}°{'SN'[lat >= 0]} {abs(lon):.2f}°{'WE'[lon >= 0]}"
    return f"{' at '.join([*scenario, place])}: "
