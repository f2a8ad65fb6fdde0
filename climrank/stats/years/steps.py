"""Generalised least squares under AR(1) noise, with a step in each year in turn."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from climrank.core.arrays import Floats, Ints
from climrank.stats.student import upper_tail
from climrank.stats.years import loops

EDGE = 4
"""Years that must lie on each side of a step. Nearer the end, it could be a few odd years."""
_OWENS_TERMS = 22
"""Enough for 13 digits, where the series is used."""


@dataclass(frozen=True)
class StepAdjusters:
    """What a step is fitted beside, under one noise. Arrays start (1 or series, ...)."""

    rho: float
    root_counts: Floats
    apart: Floats
    dual: Floats
    """As in `loops.step_adjusters`."""
    of_steps: Floats
    """Each year's step's sum of squares; infinite for a step that the adjusters hold already."""
    df: Floats
    """What is left with one step fitted too."""
    log_determinant: Floats
    """Of the adjusters' sums of products."""

    @classmethod
    def of(cls, adjusters: Floats, root_counts: Floats, rho: float) -> "StepAdjusters":
        """`adjusters` has the shape (1 or series, adjuster, year)."""
        n_designs, size, n_years = adjusters.shape
        apart, dual = np.zeros((2, n_designs, size + -size % 4, n_years))
        apart[:, :size] = adjusters
        pivots, of_steps = np.empty(apart.shape[:2]), np.empty((n_designs, n_years))
        loops.step_adjusters(apart, root_counts, rho, dual, pivots, of_steps)
        df = n_years - 1.0 - np.count_nonzero(pivots, axis=1)
        log_determinant = np.log(np.where(pivots > 0, pivots, 1)).sum(axis=1)
        return cls(rho, root_counts, apart, dual, of_steps, df, log_determinant)

    def best(self, searched: Floats) -> tuple[Ints, Floats, Floats]:
        """Search variables (series, variable, year). Return the outputs of `loops.best_steps`."""
        n_series, size, n_years = searched.shape
        per_step = 1 / self.of_steps
        per_step[:, :EDGE] = per_step[:, n_years - EDGE + 1 :] = 0
        found = (
            np.empty((size, n_series), np.int64),
            np.empty((size, n_series)),
            np.empty((size, size, n_series)),
        )
        loops.best_steps(
            searched, self.root_counts, self.rho, self.apart, self.dual, per_step, *found
        )
        return found


def expected_exceedances(t: Floats, df: Floats, n_years: int, rho: float, degree: int) -> Floats:
    """Return how many runs of years would reach so large a |t| (Hunter 1976; Worsley 1982).

    `t` has the shape (any, series). `degree` is that of the polynomial in time beside the step.
    """
    tail = upper_tail(df, t.T).T
    z = -special.ndtri(np.maximum(tail, 1e-300))
    between_neighbours = _owens_t(z, _tangent_of_half_angle(n_years, rho, degree))
    return np.asarray(2 * tail + 4 * (n_years - 2 * EDGE) * between_neighbours)


def _owens_t(z: Floats, a: float) -> Floats:
    """As `special.owens_t`, but several times as fast for the usual z, by a power series."""
    out = np.exp(-(z**2) / 2) * np.polyval(_owens_series(a), -((z * a) ** 2) / 2)
    is_far = ~(z * a <= 2)
    out[is_far] = special.owens_t(z[is_far], a)
    return np.asarray(out)


@lru_cache(maxsize=1024)
def _owens_series(a: float) -> Floats:
    """Owen's T is the integral of exp(−z² (1 + x²) / 2) / (1 + x²) from 0 to a, over 2π."""
    k = np.arange(_OWENS_TERMS)[::-1]
    integrals = a * special.hyp2f1(1, k + 0.5, k + 1.5, -(a**2)) / (2 * k + 1)
    return np.asarray(integrals / special.factorial(k) / (2 * np.pi))


@lru_cache(maxsize=1024)
def _tangent_of_half_angle(n_years: int, rho: float, degree: int) -> float:
    """The angle is the mean one between the whitened steps of neighbouring years."""
    whiten = np.eye(n_years) - rho * np.eye(n_years, k=-1)
    smooth = np.linalg.qr(whiten @ np.vander(np.linspace(-1, 1, n_years), degree + 1))[0]
    steps = (whiten @ np.tri(n_years))[:, EDGE : n_years - EDGE + 1]
    steps = steps - smooth @ (smooth.T @ steps)
    steps /= np.linalg.norm(steps, axis=0)
    return float(np.tan(np.arccos((steps[:, 1:] * steps[:, :-1]).sum(axis=0)).mean() / 2))
