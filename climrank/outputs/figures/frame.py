"""A page for plots that are no maps: a title, axes above each other, and notes."""

from matplotlib.axes import Axes

from climrank.core.errors import InputError
from climrank.outputs.figures.figure import TITLE_LINE, TITLE_SIZE, new_figure, set_title
from climrank.outputs.figures.look import COLUMN_WIDTH, Look
from climrank.outputs.figures.text import FONT_SIZE, LINE, as_plain, wrapped

_LEFT, _RIGHT, _ABOVE, _BETWEEN, _TICKS = 0.62, 0.18, 0.15, 0.12, 0.32
"""Inches."""


def stacked_axes(
    heading: str, notes: list[str], look: Look, n: int = 1, x_label: str = ""
) -> list[Axes]:
    """Return n axes with one x axis, from the top down."""
    title, notes = ([heading], notes) if look.has_words else ([], [])
    width = look.width(1.5 * COLUMN_WIDTH)
    inner = width - _LEFT - _RIGHT
    title, notes = wrapped(title, inner, TITLE_SIZE), wrapped([" ".join(notes)], width - 2 * _RIGHT)
    foot = _TICKS + (len(notes) + 1.5 * bool(x_label)) * LINE
    text = _ABOVE + len(title) * TITLE_LINE + (n - 1) * _BETWEEN + foot
    height = look.height or text + 3
    if min(inner, height - text) < 0.9:
        raise InputError("That leaves no room for the series. Give a larger --size.")
    figure, each = new_figure(width, height, look.is_for_file), (height - text) / n
    axes: list[Axes] = []
    for row in reversed(range(n)):
        box = _LEFT / width, (foot + row * (each + _BETWEEN)) / height, inner / width, each / height
        axes.append(figure.add_axes(box, sharex=axes[0] if axes else None))
    set_title(axes[0], title)
    axes[-1].set_xlabel(x_label, fontsize=FONT_SIZE)
    words = "\n".join(notes)
    as_plain(figure.text(0.5, 0.05 / height, words, ha="center", va="bottom", fontsize=FONT_SIZE))
    return axes
