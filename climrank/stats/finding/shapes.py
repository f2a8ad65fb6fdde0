"""The shapes that a change may have in time. They describe a series, and decide nothing."""

from typing import NamedTuple

import numpy as np

from climrank.core.arrays import Floats, Ints
from climrank.core.schema import Shape
from climrank.stats.finding.lines import regress
from climrank.stats.years.steps import EDGE

_CURVATURE = 3.0
"""A change that speeds up grows as exp(3t), about as greenhouse warming has."""
_LATE_START = 0.55
_TRANSITION_CENTRES = (0.3, 0.4, 0.5, 0.6, 0.7)
_STEEPNESS = 10.0
"""A transition is tanh(10 (t − centre)): nine tenths of it fall within 30% of the record."""
_PENALTIES = {Shape.STRAIGHT: 0.0, Shape.STEP: 6.0}
_CURVE_PENALTY = 3.0
"""By so much a log-likelihood must beat the line's. A step's year is the best of many."""


class Course(NamedTuple):
    shape: Shape
    values: Floats
    year: float = np.nan
    """Three quarters of an early change lie before it, and of a late one after it. It is the
    middle of a transition, and the first year after a step."""


def curves(years: Ints) -> list[Course]:
    t = (years - years[0]) / (years[-1] - years[0])

    def curve(shape: Shape, values: Floats, share_done: float) -> Course:
        done = (values - values[0]) / (values[-1] - values[0])
        return Course(shape, done, float(years[np.abs(done - share_done).argmin()]))

    return [
        curve(Shape.LATE, np.exp(_CURVATURE * t), 0.25),
        curve(Shape.LATE, np.maximum(t - _LATE_START, 0), 0.25),
        curve(Shape.EARLY, -np.exp(-_CURVATURE * t), 0.75),
        *(curve(Shape.MIDWAY, np.tanh(_STEEPNESS * (t - c)), 0.5) for c in _TRANSITION_CENTRES),
    ]


def likeliest_course(amounts: Floats, indices: Floats, years: Ints) -> Course:
    """Fit each shape to a series with no gaps, by least squares beside `indices` (index, year)."""
    steps = (Course(Shape.STEP, 1.0 * (years >= y), y) for y in years[EDGE : 1 - EDGE].tolist())
    courses = [Course(Shape.STRAIGHT, years - years.mean()), *curves(years), *steps]
    columns = np.ones((1, len(years))), indices[None], np.array([c.values for c in courses])
    squares = regress((amounts - amounts.mean())[None], *columns)[1]
    penalties = [_PENALTIES.get(course.shape, _CURVE_PENALTY) for course in courses]
    return courses[int(np.argmin(len(years) * np.log(squares) / 2 + penalties))]
