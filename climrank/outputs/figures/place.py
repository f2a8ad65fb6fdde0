"""The picture of a place's yearly series, with its trend or its step, and its indices."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox, BboxTransformTo, ScaledTranslation
from mpl_toolkits.axes_grid1 import make_axes_locatable

from climrank.core.arrays import Floats
from climrank.core.errors import InputError
from climrank.outputs.decisions import OUTCOME_COLOURS, OUTCOME_LABELS, RESTS_ON_DOUBT
from climrank.outputs.figures.figure import (
    TITLE_LINE,
    TITLE_SIZE,
    WARNING_COLOUR,
    given_axes,
    mark_synthetic,
    new_figure,
    set_heading,
    set_title,
    width_of,
)
from climrank.outputs.figures.look import COLUMN_WIDTH, PAGE_HEIGHT, Look
from climrank.outputs.figures.series import Series, series_words
from climrank.outputs.figures.text import FONT_SIZE, LINE, as_plain, wrapped
from climrank.outputs.statement.record import Step
from climrank.result.parts import Outcome

_LEFT, _RIGHT, _ABOVE, _TICKS, _LEGEND, _KEY_ROW = 0.62, 0.18, 0.15, 0.26, 0.36, 0.15
"""Inches."""
_STEP_COLOUR = OUTCOME_COLOURS[Outcome.ABRUPT]
_NO_CHANGE_COLOUR = "#666666"
_PERIOD_COLOUR = "#E69F00"
_REACH = 2
"""A doubted year is off the scale beyond this many times the largest of all else."""


def draw_series(
    places: list[Series], look: Look, ax: Axes | Sequence[Axes] | None = None
) -> list[Axes]:
    """A single series has its indices below it."""
    count, words = len(places), series_words(places, look)
    columns = min(look.columns or (2 if count <= 8 else 3), count)
    width, axes = look.width(COLUMN_WIDTH * min(columns, 2)), given_axes(ax, count)
    axes_width = width_of(axes[0]) if axes else width / columns - _LEFT - _RIGHT
    page_width = max(columns * (axes_width + _LEFT + _RIGHT) - _LEFT + 0.1, 1)
    heading, titles, notes = words.heading, words.titles, words.notes
    if not look.has_words:
        heading, titles, notes = [], [title[:-1] for title in titles], []
    if count == 1:
        heading, titles = [], [heading + titles[0]]
    heading = wrapped(heading, page_width, TITLE_SIZE)
    titles = [wrapped(title, max(axes_width + 0.25, 1), TITLE_SIZE) for title in titles]
    notes = wrapped([" ".join(notes)], page_width)
    key = _LEGEND + _KEY_ROW * max(map(_further_rows, places))
    if not axes:
        lines = len(heading), max(map(len, titles)), len(notes)
        axes = _new_axes(count, columns, width, lines, key, look)
    for panel, series, title in zip(axes, places, titles, strict=True):
        _draw_amounts(panel, series)
        set_title(panel, title)
        about = series.result.about
        mark_synthetic(panel, about.is_synthetic, bool(about.synthetic_advice))
        panel.locator_params(axis="x", integer=True, nbins=6)
    below = _add_indices(axes[0], places[0]) if count == 1 else []
    for panel in axes + below:
        panel.tick_params(labelsize=FONT_SIZE)
        panel.spines[["top", "right"]].set_visible(False)
    _draw_key(axes, (axes + below)[-1], key, notes)
    set_heading(axes[0].figure, heading)
    return axes


def _further_rows(series: Series) -> int:
    """Of the key: one for doubted years or a step, and one for the periods and emergence."""
    is_marked = bool(series.is_doubted.any() or series.statement.steps_apart)
    return is_marked + bool(series.statement.between_periods)


def _new_axes(
    count: int, columns: int, width: float, lines: tuple[int, int, int], key: float, look: Look
) -> list[Axes]:
    """`lines` counts those of the heading, the longest title and the notes. `key` is in inches."""
    heading, title, notes = lines
    rows, foot = math.ceil(count / columns), key + notes * LINE
    around = _ABOVE + title * TITLE_LINE + _TICKS
    text = heading * TITLE_LINE + rows * around + foot
    height = look.height or min(text + rows * (2.3 if count == 1 else 1.6), PAGE_HEIGHT)
    axes_width, axes_height = width / columns - _LEFT - _RIGHT, (height - text) / rows
    if min(axes_width, 2 * axes_height) < 0.9:
        raise InputError(
            "That leaves no room for the series beside their text. Give a larger --size."
        )
    figure, axes = new_figure(width, height, look.is_for_file), []
    for i in range(count):
        row, column = divmod(i, columns)
        x = column * width / columns + _LEFT
        y = foot + _TICKS + (rows - 1 - row) * (axes_height + around)
        axes.append(
            figure.add_axes((x / width, y / height, axes_width / width, axes_height / height))
        )
    return axes


def _draw_amounts(ax: Axes, series: Series) -> None:
    trusted = np.where(series.is_doubted, np.nan, series.amounts)
    if series.members is None:
        ax.plot(series.years, trusted, "o-", color="#444444", lw=0.5, ms=1.6, label="By year")
    else:
        _draw_members(ax, series, series.members)
    place, result = series.place, series.result
    if place.outcome == Outcome.ABRUPT and place.step is not None:
        _draw_step(ax, series, place.step)
    elif np.isfinite(place.estimate.value):
        _draw_trend(ax, series)
    if place.outcome != Outcome.ABRUPT and place.step is not None:
        year = place.step.year
        ax.axvline(year - 0.5, color=_STEP_COLOUR, ls="--", lw=1, label=f"Step in {year}")
    _draw_periods(ax, series)
    _draw_doubted(ax, series)
    # Results of release 0.2 know the year of a break, but not its size.
    if (
        result.breaks
        and not result.has_amounts
        and result.breaks.p_value[0] <= result.level("robust")
    ):
        year = result.breaks.year[0]
        ax.axvline(year - 0.5, color=_STEP_COLOUR, ls="--", lw=1, label=f"Break in {year:.0f}")
    as_plain(ax.set_ylabel(series.statement.units, fontsize=FONT_SIZE))


def _draw_members(ax: Axes, series: Series, members: Floats) -> None:
    votes = series.statement.votes
    assert votes is not None
    opacity = float(np.clip(6 / len(members), 0.2, 0.7))
    lines = ax.plot(series.years, members.T, color="#999999", lw=0.3, alpha=opacity)
    lines[0].set(label="Runs, moved to one mean" if votes.n_models > 1 else "Members", alpha=0.7)
    ax.plot(
        series.years, series.amounts, color="black", lw=0.8, label=f"Mean of the {votes.voters}"
    )


def _draw_periods(ax: Axes, series: Series) -> None:
    if (change := series.statement.between_periods) is None:
        return
    for first, last in series.result.about.change_periods or ():
        mean = np.nanmean(series.used[(first <= series.years) & (series.years <= last)])
        ax.plot([first, last], [mean, mean], color=_PERIOD_COLOUR, lw=2, label="The two periods")
    if np.isfinite(year := change.emergence[0]):
        ax.axvline(year, color="black", ls=":", lw=0.8, label=f"Emerges in {year:.0f}")


def _draw_doubted(ax: Axes, series: Series) -> None:
    """Years that would flatten what is drawn already stand at the edge instead."""
    years, amounts = series.years, series.amounts
    is_shown = series.is_doubted & np.isfinite(amounts)
    reach = _REACH * np.abs(ax.dataLim.intervaly).max() or np.inf
    style: dict[str, Any] = {"color": WARNING_COLOUR, "ls": "", "ms": 3, "mew": 0.7}
    label = "Doubted, kept" if series.result.about.options.keep_doubtful else "Doubted, left out"
    if (near := is_shown & (np.abs(amounts) <= reach)).any():
        ax.plot(years[near], amounts[near], marker="x", label=label, **style)
    style |= {"transform": ax.get_xaxis_transform(), "clip_on": False, "mew": 0}
    for sign, marker, edge in ((1, "^", 0.98), (-1, "v", 0.02)):
        if (far := is_shown & (sign * amounts > reach)).any():
            ax.margins(y=0.12)
            at = np.full(far.sum(), edge)
            ax.plot(years[far], at, marker=marker, label=f"{label}, off scale", **style)


def _draw_step(ax: Axes, series: Series, step: Step) -> None:
    years = series.years[~np.isnan(series.used)]
    before = np.nanmean(series.used) - step.size.value * np.mean(years >= step.year)
    x = [years[0], step.year - 0.5, step.year - 0.5, years[-1]]
    y = [before, before, before + step.size.value, before + step.size.value]
    ax.plot(x, y, color=_STEP_COLOUR, lw=1.5, label="Abrupt change")


def _draw_trend(ax: Axes, series: Series) -> None:
    estimate, outcome = series.place.estimate, series.place.outcome
    known = np.flatnonzero(~np.isnan(series.used))
    years = np.arange(series.years[known[0]], series.years[known[-1]] + 1)
    course = np.interp(years, series.years, series.course) - series.course[known].mean()
    trend = np.nanmean(series.used) + estimate.value * course
    label, colour = "Trend, not significant", _NO_CHANGE_COLOUR
    if outcome != Outcome.NOT_REJECTED:
        label, colour = OUTCOME_LABELS[outcome], OUTCOME_COLOURS[outcome]
    if series.statement.n_resting_on_doubt:
        label = f"Trend that {RESTS_ON_DOUBT}"
    ax.plot(years, trend, color=colour, lw=1.3, label=label)
    if not np.isfinite(half_width := (estimate.high - estimate.low) / 2):
        return
    # The level at mid-record is uncertain too, by what the same noise gives a mean.
    margin = half_width * np.sqrt(series.course[known].var() + course**2)
    label = f"{100 * series.statement.confidence:g}% interval"
    ax.fill_between(
        years, trend - margin, trend + margin, color=colour, alpha=0.2, lw=0, label=label
    )


def _add_indices(ax: Axes, series: Series) -> list[Axes]:
    """Add a panel for each index under `ax`, and return them from the top down."""
    panels = [ax]
    divider = make_axes_locatable(ax)
    for name, index in series.indices.items():
        panels[-1].tick_params(labelbottom=False)
        panels.append(divider.append_axes("bottom", "35%", pad=0.08, sharex=ax))
        panels[-1].plot(series.years, index, "o-", color="#009E73", lw=0.5, ms=1.6)
        as_plain(panels[-1].set_ylabel("\n".join(wrapped([name], 0.6)[:2]), fontsize=FONT_SIZE))
    return panels[1:]


def _draw_key(axes: list[Axes], lowest: Axes, key: float, notes: list[str]) -> None:
    figure: Any = lowest.figure
    under: Any = lowest.transAxes
    if len(axes) > 1:
        under = BboxTransformTo(Bbox.union([ax.get_position() for ax in axes])) + figure.transFigure
    entries = {
        label: handle
        for ax in axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    lowest.legend(
        entries.values(),
        entries,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=under + ScaledTranslation(0, -_TICKS, figure.dpi_scale_trans),
        ncols=2 if len(axes) == 1 else 3,
        borderaxespad=0,
        borderpad=0,
        frameon=False,
        fontsize=FONT_SIZE,
        columnspacing=1,
        handlelength=1.4,
    )
    if notes:
        below = under + ScaledTranslation(0, 0.05 - _TICKS - key, figure.dpi_scale_trans)
        style: dict[str, Any] = {"ha": "center", "va": "top", "fontsize": FONT_SIZE}
        as_plain(lowest.text(0.5, 0, "\n".join(notes), transform=below, **style))
