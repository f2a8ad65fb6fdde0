"""Several results side by side."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from climrank.core.errors import InputError
from climrank.core.schema import TestName
from climrank.outputs.decisions import Outcome, outcomes
from climrank.outputs.figures.basemap import BaseMap, Projected, new_panels, swatch
from climrank.outputs.figures.figure import (
    COLUMN_WIDTH,
    FONT_SIZE,
    as_plain_text,
    mark_synthetic,
    set_title,
    wrapped,
)
from climrank.outputs.figures.maps import classify, computed
from climrank.outputs.geometry import Geometry
from climrank.outputs.wording import describe_test, subject

_PER_ROW = 3


def plot_scenarios(
    results: Iterable[xr.Dataset], *, test: TestName = "paper", ax: Sequence[Axes] | None = None
) -> list[Axes]:
    """Draw rejection maps side by side under one legend, two columns of a journal wide.

    `ax` holds one axes for each result. Otherwise as `plot_rejections`. Returns the axes.
    """
    given = computed(results)
    geometries = [Geometry.of(result) for result in given]
    if ax is None:
        columns = min(len(given), _PER_ROW)
        slots = new_panels(
            [*map(Projected, geometries)], columns, 2 * COLUMN_WIDTH / max(columns, 2)
        )
    else:
        slots = list(np.ravel(np.array(ax, dtype=object)))
    if len(slots) != len(given):
        raise InputError(f"There are {len(given)} results and {len(slots)} axes. Give one each.")
    captions = [f"Trend in {subject(r)}. {describe_test(r, test)}" for r in given]
    shared = len(set(captions)) == 1

    axes: list[Any] = []
    swatches: dict[str, str] = {}
    for i, (result, geometry, slot) in enumerate(zip(given, geometries, slots, strict=True)):
        members = geometry.arrange(outcomes(result, test))
        classes, labels, colours = classify(members)
        swatches |= zip(labels, colours, strict=True)
        base = BaseMap(geometry, slot)
        base.fill_classes(classes, colours)
        rising, falling = (
            np.count_nonzero(members == k) for k in (Outcome.RISING, Outcome.FALLING)
        )
        name = f"({chr(ord('a') + i % 26)}) {result.attrs.get('scenario', '')}"
        set_title(
            base.ax,
            [name, "" if shared else captions[i], f"{rising:,} rising, {falling:,} falling"],
        )
        mark_synthetic(base.ax, result)
        base.ax.apply_aspect()
        axes.append(base.ax)

    figure, boxes = axes[0].figure, [a.get_position() for a in axes]
    legend = figure.legend(
        handles=[swatch(colour, label) for label, colour in swatches.items()],
        loc="upper center",
        ncols=min(len(swatches), 5),
        frameon=False,
        fontsize=FONT_SIZE,
        bbox_to_anchor=(
            (min(b.x0 for b in boxes) + max(b.x1 for b in boxes)) / 2,
            min(b.y0 for b in boxes),
        ),
        bbox_transform=figure.transFigure + ScaledTranslation(0, -12 / 72, figure.dpi_scale_trans),
        title=wrapped(captions[:1], 2 * COLUMN_WIDTH) if shared else None,
    )
    as_plain_text(legend)
    return axes
