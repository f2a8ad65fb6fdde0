"""The picture of which gauge has data in which year, and which of those years are doubted."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from climrank.core.arrays import Floats, Ints, Mask
from climrank.outputs.figures.figure import (
    TITLE_LINE,
    WARNING_COLOUR,
    mark_synthetic,
    new_figure,
    set_heading,
)
from climrank.outputs.figures.text import FONT_SIZE, as_plain, inches

_NEARLY_WHOLE = 0.9
_COLOURS = {
    "No data": "#FFFFFF",
    f"Under {_NEARLY_WHOLE:.0%} of the year": "#D3E5F2",
    f"{_NEARLY_WHOLE:.0%} or more": "#7FB2D8",
    "Doubted": WARNING_COLOUR,
}
_MOST_NAMED, _LONGEST_NAME = 1500, 32
_WIDTH, _LEAST_PANEL, _GAP, _TICKS, _KEY = 7.0, 2.0, 0.2, 0.22, 0.28
"""Inches."""


@dataclass(frozen=True)
class Coverage:
    names: list[str]
    years: Ints
    """With none left out."""
    shares: Floats
    """Shape (gauge, year): how much of the year has values."""
    is_doubted: Mask | None
    """As `shares`; None if the records were not checked."""
    is_synthetic: bool


def draw_coverage(coverage: Coverage) -> list[Axes]:
    """A large network runs on in further columns of a larger page, so that names stay legible."""
    count = len(coverage.names)
    every = math.ceil(count / _MOST_NAMED)
    columns = math.ceil(math.sqrt(count / every / 25)) if count > 80 else 1
    rows = math.ceil(count / columns)
    size = FONT_SIZE if count <= 50 else FONT_SIZE - 1.5
    names = [n if len(n) <= _LONGEST_NAME else n[: _LONGEST_NAME - 1] + "…" for n in coverage.names]
    left = max(inches(name, size) for name in names) + 0.1
    panel = max(_WIDTH / columns - left - _GAP, _LEAST_PANEL)
    row_height = max(1.2 * size / 72 / every, min(2 / count, 0.3))
    heading = _heading(coverage, every)
    top = 0.12 + len(heading) * TITLE_LINE + _KEY + _TICKS * (count > 30)
    width, height = columns * (left + panel + _GAP), top + rows * row_height + _TICKS + 0.05
    figure, axes = new_figure(width, height, is_for_file=True), []
    for column, start in enumerate(range(0, count, rows)):
        own = range(start, min(start + rows, count))
        x, tall = column * (left + panel + _GAP) + left, len(own) * row_height
        ax = figure.add_axes((x / width, 1 - (top + tall) / height, panel / width, tall / height))
        _draw_years(ax, coverage, own, has_lines=every == 1)
        ax.locator_params(
            axis="x", integer=True, nbins=int(panel / 0.5), steps=[1, 2, 5, 10], min_n_ticks=1
        )
        ax.tick_params(labelsize=FONT_SIZE, length=2, top=count > 30, labeltop=count > 30)
        for row in own[::every]:
            is_doubted = coverage.is_doubted is not None and coverage.is_doubted[row].any()
            style: dict[str, Any] = {"ha": "right", "va": "center_baseline", "fontsize": size}
            style |= {"color": WARNING_COLOUR if is_doubted else "black"}
            at = ax.get_yaxis_transform()
            as_plain(ax.text(-0.04 / panel, row, names[row], transform=at, **style))
        axes.append(ax)
    set_heading(figure, heading)
    swatches = list(_COLOURS.items())[: -1 if coverage.is_doubted is None else None]
    figure.legend(
        handles=[Patch(fc=colour, ec="#555555", lw=0.4, label=text) for text, colour in swatches],
        loc="upper center",
        bbox_to_anchor=(0.5, 1 - (0.06 + len(heading) * TITLE_LINE) / height),
        ncols=len(swatches),
        frameon=False,
        fontsize=FONT_SIZE,
        handlelength=1.2,
    )
    return axes


def _heading(coverage: Coverage, every: int) -> list[str]:
    count, doubted = len(coverage.names), coverage.is_doubted
    text = "Years with data" + f" at {count:,} gauges" * (count > 1)
    if doubted is None:
        text += ". The records were not checked"
    elif n := int(doubted.sum()):
        text += f". {n:,} {'year is' if n == 1 else 'years are'} doubted"
        text += f", at {doubted.any(axis=1).sum():,} of the gauges" * (count > 1)
    else:
        text += ". No year is doubted"
    return [f"{text}." + f" One gauge in {every} is named." * (every > 1)]


def _draw_years(ax: Axes, coverage: Coverage, rows: range, has_lines: bool) -> None:
    shares = coverage.shares[rows]
    classes = (shares > 0).astype(int) + (shares >= _NEARLY_WHOLE)
    if coverage.is_doubted is not None:
        classes[coverage.is_doubted[rows]] = len(_COLOURS) - 1
    first, last = coverage.years[0] - 0.5, coverage.years[-1] + 0.5
    ax.imshow(
        classes,
        ListedColormap(list(_COLOURS.values())),
        vmin=0,
        vmax=len(_COLOURS) - 1,
        extent=(first, last, rows.stop - 0.5, rows.start - 0.5),
        aspect="auto",
        interpolation="none",
    )
    if has_lines:
        ax.hlines(np.array(rows[1:]) - 0.5, first, last, colors="white", lw=0.8)
    ax.set_yticks([])
    ax.grid(axis="x", color="black", alpha=0.2, lw=0.3)
    ax.spines[:].set(linewidth=0.4, color="#555555")
    mark_synthetic(ax, coverage.is_synthetic)
