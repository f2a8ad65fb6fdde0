"""What a user may change in a figure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from os import PathLike
from typing import Any, TypedDict

import matplotlib as mpl
from matplotlib.colors import Colormap

from climrank.core.errors import InputError, unknown
from climrank.core.keywords import names_typos

COLUMN_WIDTH = 3.5
"""Inches: one column of a journal. Type is sized for printing at this width."""
PAGE_HEIGHT = 9.0
_SHORTEST, _LONGEST = 2, 40
"""Inches that a figure's side may have."""


class LookKeywords(TypedDict, total=False):
    """The keywords of the plots. `Look` says what each means."""

    title: str | None
    limit: float | None
    cmap: str | Colormap | None
    size: float | tuple[float, float] | None
    outlines: Any
    columns: int | None
    labels: Sequence[str] | None


@dataclass(frozen=True)
class Look:
    title: str | None = None
    """Replaces the heading; empty for none."""
    limit: float | None = None
    """Where the colour scale ends."""
    cmap: str | Colormap | None = None
    size: float | tuple[float, float] | None = None
    """The width, or the width and the height, in inches."""
    outlines: Any = None
    """Shapely geometries in longitude and latitude, to draw over the map."""
    columns: int | None = None
    labels: Sequence[str] | None = None
    """One for each panel."""
    has_words: bool = True
    """False if the heading and the notes stand in a caption instead."""
    is_for_file: bool = False
    """Such a figure is not made through pyplot, which is slow to load."""

    def __post_init__(self) -> None:
        if self.limit is not None and not 0 < self.limit < math.inf:
            raise InputError(f"The colour limit must be above 0, not {self.limit:g}.")
        if isinstance(self.cmap, str) and self.cmap not in mpl.colormaps:
            raise unknown("colour map", self.cmap, list(mpl.colormaps))
        if len(self._sides) > 2 or not all(_SHORTEST <= side <= _LONGEST for side in self._sides):
            raise InputError(
                f"A figure's size is in inches, from {_SHORTEST} to {_LONGEST}, as in 7 or 7x4."
            )
        if isinstance(self.outlines, str | PathLike):
            raise InputError("In Python, outlines are Shapely geometries, as in a GeoSeries.")
        if self.columns is not None and not (isinstance(self.columns, int) and self.columns > 0):
            raise InputError(f"The number of columns must be 1 or more, not {self.columns!r}.")
        if isinstance(self.labels, str):
            raise InputError("In Python, labels are a list, with a text for each panel.")

    @property
    def _sides(self) -> tuple[float, ...]:
        if self.size is None:
            return ()
        return (self.size,) if isinstance(self.size, int | float) else tuple(self.size)

    def width(self, default: float) -> float:
        return self._sides[0] if self._sides else default

    @property
    def height(self) -> float | None:
        return self._sides[1] if len(self._sides) == 2 else None


takes_look = names_typos([field.name for field in fields(Look)])
"""For a plot whose `**look` goes to `Look`."""
