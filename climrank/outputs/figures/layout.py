"""Panels onto a page: every map figure, of one panel or of many, is laid out here."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cartopy.crs as ccrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.transforms import Bbox, BboxTransformTo

from climrank.core.errors import InputError
from climrank.outputs.figures.basemap import BaseMap, Projected, is_hatching
from climrank.outputs.figures.figure import (
    TITLE_LINE,
    TITLE_SIZE,
    given_axes,
    mark_synthetic,
    new_figure,
    set_heading,
    set_title,
    width_of,
)
from climrank.outputs.figures.key import TICKS, Key
from climrank.outputs.figures.look import COLUMN_WIDTH, Look
from climrank.outputs.figures.page import LEFT, Grid, Page
from climrank.outputs.figures.panel import Panel
from climrank.outputs.figures.text import inches, wrapped
from climrank.outputs.figures.words import Words, shares_legend, words_of

_MOST_COLUMNS = 6
_DARK = 0.45
"""Below this luminance a cell is marked in white, and not in black."""
_LUMINANCE = (0.3, 0.59, 0.11)
"""The weights of red, green and blue."""


@dataclass(frozen=True)
class _Text:
    """All that stands around the maps, wrapped to their width."""

    heading: list[str]
    titles: list[list[str]]
    own_keys: list[Key]
    shared_key: Key

    @classmethod
    def of(
        cls, panels: list[Panel], words: Words, look: Look, panel_width: float, page_width: float
    ) -> "_Text":
        if not look.has_words:
            words = Words([], words.titles, [])
        if len(panels) == 1:
            words = Words([], [words.heading + words.titles[0]], words.notes, words.caveat)
            page_width = panel_width
        is_one_bar = len({panel.layer.scale for panel in panels}) == 1
        is_one_legend = len(panels) == 1 or shares_legend(panels)
        titles = [_title_lines(title, panel_width) for title in words.titles]
        most = max(map(len, titles))
        return cls(
            heading=wrapped(words.heading, page_width, TITLE_SIZE),
            titles=[title + [""] * (most - len(title)) for title in titles],
            own_keys=[
                Key.of(
                    look,
                    panel_width,
                    bar=[] if is_one_bar else [panel],
                    legend=[] if is_one_legend else [panel],
                )
                for panel in panels
            ],
            shared_key=Key.of(
                look,
                page_width,
                bar=panels if is_one_bar else [],
                legend=panels if is_one_legend else [],
                notes=words.notes,
                caveat=words.caveat,
            ),
        )

    @property
    def under_each(self) -> float:
        return TICKS + max(key.height for key in self.own_keys)


def _title_lines(texts: list[str], width: float) -> list[str]:
    """A list of counts is broken after its commas, so that no number loses its word."""
    lines: list[str] = []
    for text in texts:
        if text[:1].isdigit() and inches(text, TITLE_SIZE) > width:
            lines += text.replace(", ", ",\n", 1).splitlines()
        else:
            lines.append(text)
    return wrapped(lines, width, TITLE_SIZE)


def _paint(panel: Panel, slot: Axes, colours: ScalarMappable | None, look: Look) -> Axes:
    base = BaseMap(panel.geometry, slot)
    base.fill_classes(panel.classes, tuple(panel.swatches.values()))
    if panel.values is not None and colours is not None:
        base.fill(panel.values, colours.cmap, colours.norm)
        shades = colours.to_rgba(np.nan_to_num(panel.values).ravel())
        is_dark = (shades[:, :3] @ _LUMINANCE < _DARK).reshape(panel.values.shape)
        for marker, where in panel.marks.values():
            if is_hatching(marker):
                base.hatch(where, marker)
            else:
                base.stipple(where, is_dark, marker)
    if look.outlines is not None:
        base.draw_shapes(look.outlines)
    about = panel.layer.result.about
    mark_synthetic(base.ax, about.is_synthetic, bool(about.synthetic_advice))
    base.label_places()
    axes: Axes = base.ax
    return axes


def _column_choices(count: int, look: Look) -> Sequence[int]:
    if look.columns:
        return [min(look.columns, count)]
    if count <= 4:
        return [2 if count == 4 else count]
    return range(2, min(count, _MOST_COLUMNS) + 1)


def _best_page(
    panels: list[Panel], planes: list[Projected], words: Words, look: Look
) -> tuple[Page, _Text]:
    count, first = len(panels), planes[0]
    width = look.width(COLUMN_WIDTH * (1 if look.columns == 1 else min(count, 2)))
    shares_latitudes = shares_legend(panels) and all(
        isinstance(plane.crs, ccrs.PlateCarree) and np.allclose(plane.extent, first.extent)
        for plane in planes
    )
    pages = []
    for columns in _column_choices(count, look):
        grid = Grid(count, columns, width, shares_latitudes)
        panel_width = max(grid.map_width + min(0.22, grid.gap - 0.05), 1.0)
        text = _Text.of(panels, words, look, panel_width, width - LEFT)
        page = Page(
            grid,
            aspect=max(plane.aspect for plane in planes),
            heading=len(text.heading) * TITLE_LINE + 0.05 if text.heading else 0,
            over_each=len(text.titles[0]) * TITLE_LINE,
            under_each=text.under_each,
            under_all=text.shared_key.height,
            given_height=look.height,
        )
        pages.append((page, text))
    return max(pages, key=lambda pair: pair[0].merit)


def _draw_text(axes: list[Axes], text: _Text) -> None:
    figure: Any = axes[0].figure
    for ax, title, key in zip(axes, text.titles, text.own_keys, strict=True):
        set_title(ax, title)
        key.draw(ax, ax.transAxes, ax.bbox.width / figure.dpi, TICKS, ax)
    if len(axes) == 1:
        (ax,) = axes
        text.shared_key.draw(ax, ax.transAxes, ax.bbox.width / figure.dpi, TICKS, ax)
    else:
        box = Bbox.union([ax.get_position() for ax in axes])
        under = BboxTransformTo(box) + figure.transFigure
        width = box.width * figure.bbox.width / figure.dpi
        text.shared_key.draw(axes[-1], under, width, text.under_each, figure)
    set_heading(figure, text.heading)


def draw(panels: list[Panel], look: Look, ax: Axes | Sequence[Axes] | None = None) -> list[Axes]:
    """Panels in the same units share one colour bar, and those of one sort share one legend."""
    if (look.limit or look.cmap) and not any(panel.layer.scale for panel in panels):
        raise InputError("A colour limit or map goes with a map of values, such as the slope.")
    words, unlabelled = words_of(panels, look), []
    if slots := given_axes(ax, len(panels)):
        panel_width = max(width_of(slots[0]) + 0.22, 1.0)
        columns = len({round(slot.get_position(original=True).x0, 3) for slot in slots})
        text = _Text.of(panels, words, look, panel_width, panel_width * columns)
    else:
        planes = [Projected(panel.geometry) for panel in panels]
        page, text = _best_page(panels, planes, words, look)
        boxes = page.boxes()
        figure = new_figure(page.grid.width, page.height, look.is_for_file)
        slots = [
            figure.add_axes(box, projection=plane.crs)
            for box, plane in zip(boxes, planes, strict=True)
        ]
        if page.grid.shares_latitudes:
            unlabelled = [slot for i, slot in enumerate(slots) if i % page.grid.columns]
    axes = [
        _paint(panel, slot, key.colours or text.shared_key.colours, look)
        for panel, slot, key in zip(panels, slots, text.own_keys, strict=True)
    ]
    for slot in unlabelled:
        slot.tick_params(labelleft=False)
    _draw_text(axes, text)
    return axes
