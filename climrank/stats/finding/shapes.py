"""The shapes that a change may have in time."""

from dataclasses import dataclass

import numpy as np

from climrank.core.arrays import Floats, Ints
from climrank.core.schema import Shape

_CURVATURE = 3.0
"""A change that speeds up grows as exp(3t), about as greenhouse warming has."""
_LATE_START = 0.55
_TRANSITION_CENTRES = (0.3, 0.4, 0.5, 0.6, 0.7)
_STEEPNESS = 10.0
"""A transition is tanh(10 (t − centre)): nine tenths of it fall within 30% of the record."""
_PENALTY = 4.0
"""By so much a curve's log-likelihood must beat the line's. Chosen by simulation."""
_STEP_PENALTY = 7.0
"""More, since a step's year is the best of many, and calling a change abrupt casts doubt on it."""
_LEAST_CORRELATION = 0.7
"""Of a course with time, in a record's own years. Below it, half of a steady trend is missed."""


@dataclass(frozen=True)
class Course:
    """A shape on a record's years."""

    shape: Shape
    values: Floats
    """Scaled so that a straight line through them rises by 1 in a decade."""
    year: float = np.nan
    """Three quarters of an early change lie before it, and of a late one after it. It is the
    middle of a transition, and the first year after a step."""

    @classmethod
    def of(cls, shape: Shape, values: Floats, years: Ints, year: float = np.nan) -> "Course":
        decades = (years - years.mean()) / 10
        slope = decades @ values / (decades @ decades)
        return cls(shape, (values - values.mean()) / slope, year)

    @property
    def penalty(self) -> float:
        return {Shape.STRAIGHT: 0.0, Shape.STEP: _STEP_PENALTY}.get(self.shape, _PENALTY)

    def for_records(self, years: Ints, own: Ints) -> tuple[Floats, Floats]:
        """Scale the course to each record's `own` positions among the years, (record, year).

        A record that sees too little of the change gets a straight line instead. Also return how
        far the course rises, for a slope of 1; NaN for such a record.
        """
        decades = (years[own] - years[own].mean(axis=1, keepdims=True)) / 10
        values = self.values[own] - self.values[own].mean(axis=1, keepdims=True)
        product, squares = (decades * values).sum(axis=1), (decades**2).sum(axis=1)
        least = min(_LEAST_CORRELATION, 0.9 * np.corrcoef(years, self.values)[0, 1])
        follows = product > least * np.sqrt(squares * (values**2).sum(axis=1)) + 1e-9
        scaled = values * (squares / np.where(follows, product, np.nan))[:, None]
        return np.where(follows[:, None], scaled, decades), scaled[:, -1] - scaled[:, 0]


def line(years: Ints) -> Course:
    return Course(Shape.STRAIGHT, (years - years.mean()) / 10)


def slow(against: Floats) -> Course:
    """The mean of the rows of a slow series, which keeps its units."""
    return Course(Shape.STRAIGHT, against.mean(axis=0) - against.mean())


def step(years: Ints, first_after: int) -> Course:
    return Course.of(Shape.STEP, (years >= first_after).astype(float), years, first_after)


def curves(years: Ints) -> list[Course]:
    t = (years - years[0]) / (years[-1] - years[0])

    def curve(shape: Shape, values: Floats, share_done: float) -> Course:
        done = (values - values[0]) / (values[-1] - values[0])
        return Course.of(shape, values, years, float(years[np.abs(done - share_done).argmin()]))

    return [
        curve(Shape.LATE, np.exp(_CURVATURE * t), 0.25),
        curve(Shape.LATE, np.maximum(t - _LATE_START, 0), 0.25),
        curve(Shape.EARLY, -np.exp(-_CURVATURE * t), 0.75),
        *(curve(Shape.MIDWAY, np.tanh(_STEEPNESS * (t - c)), 0.5) for c in _TRANSITION_CENTRES),
    ]
