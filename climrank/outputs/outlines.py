"""Coastlines and borders: Natural Earth 1:50m (public domain), made by tools/make_outlines.py."""

from functools import cache
from importlib.resources import files

import numpy as np

from climrank.core.arrays import Floats


@cache
def outlines() -> dict[str, Floats]:
    """Return "coasts" and "borders" as (longitude, latitude) rows, with NaN between lines."""
    with (files("climrank.outputs") / "outlines.npz").open("rb") as file, np.load(file) as stored:
        gap = np.iinfo(np.int16).min
        return {
            name: np.where(points == gap, np.nan, points / 100) for name, points in stored.items()
        }


def visible_lines(points: Floats, box: tuple[float, float, float, float], jump: float) -> Floats:
    """Keep what is near the box (left, right, bottom, top), and break lines at jumps in x."""
    with np.errstate(invalid="ignore"):
        x, y = points.T
        inside = (x >= box[0]) & (x <= box[1]) & (y >= box[2]) & (y <= box[3])
        near = (inside | np.roll(inside, 1) | np.roll(inside, -1)) & np.isfinite(x + y)
        breaks = np.r_[True, ~near[:-1] | (np.abs(np.diff(x)) > jump)][near]
    return np.asarray(np.insert(points[near], np.flatnonzero(breaks), np.nan, axis=0))
