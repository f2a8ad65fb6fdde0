"""Layers onto a page: every map figure, of one panel or of many, is laid out here."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox, BboxTransformTo

from climrank.core.errors import InputError
from climrank.outputs.figures.basemap import BaseMap, Projected
from climrank.outputs.figures.figure import (
    TITLE_LINE,
    TITLE_SIZE,
    mark_synthetic,
    new_figure,
    set_title,
    width_of,
)
from climrank.outputs.figures.key import Key
from climrank.outputs.figures.layers import Layer
from climrank.outputs.figures.look import COLUMN_WIDTH, Look
from climrank.outputs.figures.text import as_plain, wrapped
from climrank.outputs.wording import capital

_LEFT, _RIGHT, _ABOVE, _BETWEEN = 0.46, 0.14, 0.12, 0.24
"""Inches around a map, without its title and key."""


def _headed(name: str, what: str) -> str:
    return f"{name}: {what}" if name and what else name or capital(what)


def _words(layers: list[Layer], is_shared: bool) -> tuple[list[str], list[list[str]], list[str]]:
    """Return the heading, the panels' titles, and notes. What all have in common is said once."""
    if len(layers) == 1:
        return [_headed(layers[0].name, layers[0].what)], [[layers[0].how]], []
    parts = [layer.what.split(", ") for layer in layers]
    common = [part for part in parts[0] if all(part in other for other in parts)]
    one_name, one_how = (len({getattr(x, key) for x in layers}) == 1 for key in ("name", "how"))
    if len({id(layer.result) for layer in layers}) == 1:
        common, parts = parts[0], [parts[0]] * len(layers)
    heading = [_headed(layers[0].name * one_name, ", ".join(common)), layers[0].how * one_how]
    everywhere = [n for n in layers[0].notes * is_shared if all(n in x.notes for x in layers)]
    titles, notes = [], list(everywhere)
    for i, (layer, own) in enumerate(zip(layers, parts, strict=True)):
        letter = f"({chr(ord('a') + i % 26)})"
        name = layer.how * (not one_how) if one_name else layer.name
        titles.append([f"{letter} {name}", layer.tally * is_shared])
        rest = [part for part in own if part not in common]
        rest += [layer.how] * (not one_how and not one_name)
        said = [f"{capital(', '.join(rest))}."] * bool(rest) + [
            n for n in layer.notes * is_shared if n not in everywhere
        ]
        notes += [" ".join([letter, *said])] * bool(said)
    return heading, titles, notes


def _paint(layer: Layer, slot: Axes, key: Key, look: Look) -> Axes:
    base = BaseMap(layer.geometry, slot)
    base.fill_classes(layer.classes, tuple(layer.swatches.values()))
    if layer.values is not None and key.colours is not None:
        base.fill(layer.values, key.colours.cmap, key.colours.norm)
        shades = key.colours.to_rgba(np.nan_to_num(layer.values).ravel())
        is_dark = (shades[:, :3] @ (0.3, 0.59, 0.11) < 0.45).reshape(layer.values.shape)
        for marker, where in layer.marks.values():
            base.stipple(where, is_dark, marker)
    if look.outlines is not None:
        base.draw_shapes(look.outlines)
    mark_synthetic(base.ax, layer.result)
    base.label_places()
    axes: Axes = base.ax
    return axes


def _new_slots(
    layers: list[Layer], look: Look, columns: int, width: float, room: tuple[float, float, float]
) -> list[Axes]:
    """`room` is the inches for the heading, for each row's titles, and for the key."""
    heading, titles, key = room
    grids, rows = [Projected(layer.geometry) for layer in layers], -(-len(layers) // columns)
    inner = width / columns - _LEFT - _RIGHT
    text = heading + rows * (titles + _ABOVE) + (rows - 1) * _BETWEEN + key
    height = inner * min(max(grid.aspect for grid in grids), 1.5)
    if look.height is not None:
        height = (look.height - text) / rows
    if min(inner, 3 * height) < 0.9:
        raise InputError("That size leaves no room for the maps beside their text. Give a larger.")
    size = np.array([width, text + rows * height])
    figure = new_figure(size[0], size[1], look.is_for_file)
    slots = []
    for i, grid in enumerate(grids):
        row, column = divmod(i, columns)
        indent = (columns - min(len(layers) - row * columns, columns)) / 2
        x = (column + indent) * width / columns + _LEFT
        y = key + (rows - 1 - row) * (height + titles + _ABOVE + _BETWEEN)
        box = (*([x, y] / size), *([inner, height] / size))
        slots.append(figure.add_axes(box, projection=grid.crs))
    return slots


def draw(layers: list[Layer], look: Look, ax: Axes | Sequence[Axes] | None = None) -> list[Axes]:
    """Layers in the same units share one key, and so one colour limit."""
    count = len(layers)
    if (look.limit or look.cmap) and not any(layer.scale for layer in layers):
        raise InputError("A colour limit or map goes with a map of values, such as the slope.")
    is_shared = count > 1 and len({layer.scale for layer in layers}) == 1
    columns = 2 if count == 4 else min(count, 3)
    if not is_shared and count > columns:
        raise InputError("These results differ in their units. Draw them apart, or as percentages.")
    slots = [] if ax is None else list(np.ravel(np.array(ax, dtype=object)))
    if ax is not None and len(slots) != count:
        raise InputError(f"There are {count} results and {len(slots)} axes. Give one each.")
    width = look.width(COLUMN_WIDTH * min(count, 2))
    inner = width_of(slots[0]) if slots else width / columns - _LEFT - _RIGHT
    across = max(inner + 1.6 * _RIGHT, 1.0)
    page = across * columns if slots else width - _LEFT

    heading, titles, notes = _words(layers, is_shared)
    if look.title is not None:
        heading = [look.title, *heading[1:]]
        if count == 1:  # the test is still named, but below
            titles, notes = [[]], [f"{layers[0].how}."]
    if count == 1:
        heading, titles = [], [heading + titles[0]]
    heading = wrapped(heading, page, TITLE_SIZE)
    titles = [wrapped(title, across, TITLE_SIZE) for title in titles]
    if is_shared:
        keys = [Key.of(layers, look, page, notes)] * count
    else:
        keys = [
            Key.of(
                [x], look, across, [n for n in notes if count == 1 or n[1] == chr(97 + i)] + x.notes
            )
            for i, x in enumerate(layers)
        ]
    room = (
        len(heading) * TITLE_LINE + 0.1 * bool(heading),
        max(map(len, titles)) * TITLE_LINE,
        max(key.height for key in keys),
    )
    slots = slots or _new_slots(layers, look, columns, width, room)

    axes = [_paint(*parts, look) for parts in zip(layers, slots, keys, strict=True)]
    figure: Any = axes[0].figure
    for one, title, key in zip(axes, titles, keys, strict=True):
        set_title(one, title)
        if not is_shared:
            key.draw(one, one.transAxes, one.bbox.width / figure.dpi, False)
    if is_shared:
        box = Bbox.union([one.get_position() for one in axes])
        under = BboxTransformTo(box) + figure.transFigure
        keys[0].draw(axes[-1], under, box.width * figure.bbox.width / figure.dpi, True)
    if heading:
        top = 1 - 0.05 * figure.dpi / figure.bbox.height
        as_plain(figure.suptitle("\n".join(heading), y=top, fontsize=TITLE_SIZE))
    return axes
