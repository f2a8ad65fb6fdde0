"""What all figures share: size, type, titles, the synthetic mark, and saving."""

import io
import textwrap
from pathlib import Path
from typing import Any

import matplotlib as mpl
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from climrank.core.errors import require_choice
from climrank.core.files import write_whole
from climrank.outputs.ownership import MARK, require_ours
from climrank.outputs.store import is_synthetic

COLUMN_WIDTH = 3.5
"""Inches: one column of a journal. Type is sized for printing at this width."""
FONT_SIZE = 7.0
FORMATS = ("png", "pdf", "svg")
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
"""A user's "$" or "_" is text."""


def new_figure(width: float, height: float) -> Figure:
    """Make the figure through pyplot, so that a notebook shows it."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height))


def wrapped(lines: list[str], inches: float) -> str:
    """Wrap each line to the width, in parts of about equal length."""
    most = max(int(inches * 17.5), 24)
    parts = []
    for line in filter(None, lines):
        count = len(textwrap.wrap(line, most))
        widths = range(-(-len(line) // count), most)
        fitting = (
            w for w in widths if len(textwrap.wrap(line, w, break_long_words=False)) <= count
        )
        parts += textwrap.wrap(line, next(fitting, most))
    return "\n".join(parts)


def set_title(ax: Axes, lines: list[str]) -> None:
    figure: Any = ax.figure
    inches = ax.get_position(original=True).width * figure.bbox.width / figure.dpi
    ax.set_title(wrapped(lines, inches), fontsize=FONT_SIZE + 0.5, y=1, pad=5, **PLAIN)


def as_plain_text(legend: Legend) -> None:
    for text in [*legend.get_texts(), legend.get_title()]:
        text.set(fontsize=FONT_SIZE, **PLAIN)


def mark_synthetic(ax: Axes, result: xr.Dataset) -> None:
    """Stamp the axes themselves, so that cropping cannot lose the mark."""
    if not is_synthetic(result):
        return
    advice = "\nFor real results,\nput files in data/" if "synthetic_advice" in result.attrs else ""
    box = {"facecolor": "white", "edgecolor": "#B00020", "linewidth": 0.8, "pad": 2}
    ax.text(
        0.97,
        0.03,
        "SYNTHETIC DATA" + advice,
        transform=ax.transAxes,
        ha="right",
        va="bottom",
        color="#B00020",
        weight="bold",
        fontsize=FONT_SIZE - 1,
        bbox=box,
        zorder=10,
    )


def save(ax: Axes, path: Path, may_be_unmarked: bool = True) -> None:
    """Write the axes' figure in the format of the path's suffix, and close it."""
    import matplotlib.pyplot as plt

    figure: Any = ax.figure
    suffix = path.suffix.lower().lstrip(".")
    try:
        require_choice("figure format", suffix, FORMATS)
        require_ours(path, may_be_unmarked)
        content, creator = io.BytesIO(), {"Software" if suffix == "png" else "Creator": MARK}
        with mpl.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3, Matplotlib's default
            figure.savefig(
                content,
                format=suffix,
                dpi=300,
                bbox_inches="tight",
                pad_inches=0.04,
                metadata=creator,
            )
        write_whole(path, content.getvalue())
    finally:
        plt.close(figure)
