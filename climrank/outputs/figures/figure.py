"""What all figures share: the page, the synthetic mark, and saving."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from climrank.core.errors import InputError, require_choice
from climrank.core.files import write_whole
from climrank.outputs.figures.text import FONT_SIZE, as_plain
from climrank.outputs.ownership import MARK, require_ours

FORMATS = ("png", "pdf", "svg", "tif", "tiff")
DPI = 300
_MOST_PIXELS = 2e8
TITLE_SIZE = FONT_SIZE + 0.5
TITLE_LINE = 1.25 * TITLE_SIZE / 72
WARNING_COLOUR = "#B00020"


def new_figure(width: float, height: float, is_for_file: bool = False) -> Figure:
    """Unless it is only for a file, make it through pyplot, so that a notebook shows it."""
    if is_for_file:
        return FigureCanvasAgg(Figure(figsize=(width, height))).figure
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height))


def width_of(ax: Axes) -> float:
    figure: Any = ax.figure
    return float(ax.get_position(original=True).width * figure.bbox.width / figure.dpi)


def set_title(ax: Axes, lines: list[str]) -> None:
    as_plain(ax.set_title("\n".join(lines), fontsize=TITLE_SIZE, y=1, pad=5))


def set_heading(figure: Any, lines: list[str]) -> None:
    if lines:
        top = 1 - 0.05 * figure.dpi / figure.bbox.height
        as_plain(figure.suptitle("\n".join(lines), y=top, fontsize=TITLE_SIZE))


def given_axes(ax: Axes | Sequence[Axes] | None, count: int) -> list[Axes]:
    if ax is None:
        return []
    slots = list(np.ravel(np.array(ax, dtype=object)))
    if len(slots) != count:
        raise InputError(f"There are {count} panels and {len(slots)} axes. Give one each.")
    return slots


def mark_synthetic(ax: Axes, is_synthetic: bool, has_advice: bool = False) -> None:
    """Stamp the axes themselves, so that cropping cannot lose the mark."""
    if not is_synthetic:
        return
    advice = "\nFor real results,\nput files in data/" if has_advice else ""
    box = {"facecolor": "white", "edgecolor": WARNING_COLOUR, "linewidth": 0.8, "pad": 2}
    ax.text(
        0.97,
        0.03,
        "SYNTHETIC DATA" + advice,
        transform=ax.transAxes,
        ha="right",
        va="bottom",
        color=WARNING_COLOUR,
        weight="bold",
        fontsize=FONT_SIZE - 1,
        bbox=box,
        zorder=10,
    )


def save(
    ax: Axes, path: Path, may_be_unmarked: bool = True, crop: bool = False, dpi: int = DPI
) -> None:
    """Write the axes' figure in the format of the path's suffix."""
    figure: Any = ax.figure
    suffix = path.suffix.lower().lstrip(".")
    require_choice("figure format", suffix, FORMATS)
    require_ours(path, may_be_unmarked)
    if figure.get_size_inches().prod() * dpi**2 > _MOST_PIXELS:
        raise InputError(f"At {dpi} dpi the figure is too large. Give a smaller --dpi or --size.")
    content = io.BytesIO()
    if suffix in ("tif", "tiff"):
        _write_tiff(figure, content, dpi)
    else:
        options: dict[str, Any] = {"metadata": {"Creator": MARK}}
        if suffix == "png":
            options = {"metadata": {"Software": MARK}, "pil_kwargs": {"compress_level": 3}}
        # Journals refuse Type 3 fonts, Matplotlib's default.
        with mpl.rc_context({"pdf.fonttype": 42, "savefig.bbox": "tight" if crop else None}):
            figure.savefig(content, format=suffix, dpi=dpi, **options)
    write_whole(path, content.getvalue())


def _write_tiff(figure: Figure, file: io.BytesIO, dpi: int) -> None:
    """Matplotlib's own TIFF has an alpha channel, which journals refuse."""
    figure.set_dpi(dpi)
    canvas: Any = FigureCanvasAgg(figure)
    pixels, size = canvas.print_to_buffer()
    image = Image.frombytes("RGBA", size, pixels).convert("RGB")
    image.save(file, "TIFF", compression="tiff_lzw", dpi=(dpi, dpi), software=MARK)
