"""How persistent the years are: learned from all places at once, and paid for in the variance.

The noise is white, plus a fraction of one of three kinds. Each candidate gets a weight from the
places' restricted likelihoods, and implies a variance factor, as an effective sample size does
(Bretherton et al. 1999; Santer et al. 2008).
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from climrank.core.arrays import Floats, Ints
from climrank.core.schema import NOISE_FRACTIONS, NOISE_KINDS
from climrank.stats.finding import loops
from climrank.stats.finding.lines import Lines, orthonormal, residual_df
from climrank.stats.regression import ZERO_VARIANCE, times
from climrank.stats.years.variables import side_by_side

_FRACTIONS = np.array(NOISE_FRACTIONS)
_WAVES = np.array([decay * np.exp(2j * np.pi / period) for decay, period in NOISE_KINDS.values()])
"""A kind's correlation at a lag is the real part of this, to the power of the lag."""
_QUIET = 2.0
"""A place counts as exp(−t²/2 ÷ this²): a trend that is not quite a parabola looks like noise."""
_DIGITS = 10
"""Of the weights. The last few of a sum depend on the order of the places."""
_LOUDEST = 50.0
"""A larger t counts as this, or its weight would underflow."""


@dataclass(frozen=True)
class Evidence:
    """Sums over some of the places, which add up from slab to slab."""

    quiet: Floats
    """The sum of the places' weights, and that of their squares."""
    log_likelihood: Floats
    """Shape (noise,), summed with those weights."""
    products: Floats
    """Shape (year, year): of the residuals, each series' scaled to length 1."""
    df: Ints

    @classmethod
    def of(cls, lines: Lines, years: Ints) -> "Evidence":
        quiet = np.exp(-((np.minimum(np.abs(lines.t), _LOUDEST) / _QUIET) ** 2) / 2)
        unit = lines.residuals / np.sqrt(np.maximum(lines.squares, ZERO_VARIANCE))[:, None]
        pooled = np.einsum("s,sn->n", quiet, _log_likelihoods(lines, years))
        return cls(np.array([quiet.sum(), (quiet**2).sum()]), pooled, unit.T @ unit, lines.df)


def _log_likelihoods(lines: Lines, years: Ints) -> Floats:
    """They are taken beside a parabola, so that a curved change is not read as noise."""
    designs, shape = lines.designs, (len(lines.rows), len(_WAVES) * len(_FRACTIONS))
    parabola = (designs.course / (np.abs(designs.course).max(axis=1, keepdims=True) + 1e-300)) ** 2
    basis = orthonormal(side_by_side(designs.basis, parabola))[0]
    df = residual_df(designs.valid.sum(axis=1), basis)
    turns = _WAVES.repeat(len(_FRACTIONS)) ** np.diff(years, prepend=years[0])[:, None]
    squares, determinants = np.empty(shape), np.zeros((len(basis), shape[1]))
    loops.generalised_squares(
        np.argsort(lines.which, kind="stable"),
        lines.which,
        lines.residuals,
        basis,
        designs.valid,
        np.array([turns.real, turns.imag]),
        np.tile(_FRACTIONS, len(_WAVES)),
        squares,
        determinants,
    )
    is_exact = squares[:, :1] <= ZERO_VARIANCE  # a perfect fit says nothing of the noise
    deviance = df[lines.which, None] * np.log(np.where(is_exact, 1, squares))
    return np.where(is_exact, 0, -(deviance + determinants[lines.which]) / 2)


@dataclass(frozen=True)
class PooledNoise:
    weights: Floats
    """Shape (kind, fraction). They add up to 1."""
    dependence: float
    """The mean squared correlation between two places, beyond what chance gives."""

    @classmethod
    def of(cls, slabs: Iterable[Evidence]) -> "PooledNoise":
        """Neighbours share their weather, so the evidence is that of the effective places."""
        quiet, log_likelihood, products, dfs = np.zeros(2), np.zeros(1), np.zeros(1), []
        for slab in slabs:
            quiet, log_likelihood = quiet + slab.quiet, log_likelihood + slab.log_likelihood
            products = products + slab.products
            dfs.append(slab.df)
        if not (n := sum(map(len, dfs))):
            return cls(np.full((len(_WAVES), len(_FRACTIONS)), np.nan), np.nan)
        chance = 1 / np.median(np.concatenate(dfs))
        between = ((products**2).sum() - n) / max(n * (n - 1), 1)
        dependence = max((between - chance) / (1 - chance), 0)
        places = min(effective_number(n, dependence), quiet[0] ** 2 / quiet[1])
        weights = np.exp(places * (log_likelihood - log_likelihood.max()) / quiet[0])
        weights = (weights / weights.sum()).round(_DIGITS)
        return cls(weights.reshape(len(_WAVES), -1), dependence)

    @classmethod
    def white(cls) -> "PooledNoise":
        weights = np.zeros((len(_WAVES), len(_FRACTIONS)))
        weights[0, 0] = 1
        return cls(weights, np.nan)

    def variance_factor(
        self, contrast: Floats, basis: Floats, years: Ints
    ) -> tuple[Floats, Floats]:
        """Return a contrast's true variance over that which the residuals imply, and its t's df.

        `contrast` (design, year) has length 1. `basis` (design, column, year) is orthonormal,
        starts with a constant, and is what the residuals are taken from. Doubt about the factor
        costs degrees of freedom (Satterthwaite 1946).
        """
        n = np.count_nonzero(basis[:, 0], axis=1)
        df = np.maximum(residual_df(n, basis), 1)
        columns, lags = side_by_side(contrast, basis), np.arange(np.ptp(years) + 1)
        logs = np.empty((len(basis), *self.weights.shape))
        for kind, wave in enumerate(_WAVES):
            correlation = (wave**lags).real[np.abs(years[:, None] - years)]
            variances = np.vecdot(times(columns, correlation), columns)
            along, across = variances[:, :1], ((n - variances[:, 1:].sum(axis=1)) / df)[:, None]
            logs[:, kind] = np.log((1 + _FRACTIONS * (along - 1)) / (1 + _FRACTIONS * (across - 1)))
        mean = (self.weights * logs).sum(axis=(1, 2))
        variance = (self.weights * (logs - mean[:, None, None]) ** 2).sum(axis=(1, 2))
        return np.exp(mean), 1 / (1 / df + variance / 2)


def effective_number(n: float, dependence: float) -> float:
    return n / (1 + (n - 1) * dependence)
