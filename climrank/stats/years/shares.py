"""Learning from a map how common each candidate noise is."""

import numpy as np

from climrank.core.arrays import Floats, Ints
from climrank.stats.regression import times
from climrank.stats.years.noise import cosines

N_FAST_COSINES = 8
"""They hold the weather and no trend, and even the shortest record has so many."""
_PRIOR_SERIES = 0.08
"""Independent series' worth of weight that is spread evenly. Chosen by simulation."""
_LEAST_EVEN_SHARE = 0.005
"""However large the map, a series may still have a noise that no other has."""
_PARSIMONY = 1.06
"""Above 1, the shares gather on a few candidates, and not on all that the map cannot tell apart.
Chosen by simulation."""
_ROUNDS = 120
"""Of EM. A fixed number makes the result a smooth function of the data."""


def fast_cosines(scores: Floats, years: Ints, n_years: int) -> Floats:
    """Return each series' fastest cosines as a unit vector. Series that share weather share it.

    `years` (1 or series, year) place the scores among all years. With their gaps closed up,
    neighbours would be out of step, and seem independent.
    """
    placed = np.zeros((len(scores), n_years))
    np.put_along_axis(placed, years, scores, axis=1)
    fastest = times(placed[:, None], cosines(n_years)[:, -N_FAST_COSINES:])[:, 0]
    return np.asarray(fastest / np.maximum(np.linalg.norm(fastest, axis=1, keepdims=True), 1e-300))


def spatial_dependence(unit_vectors: Floats) -> float:
    """Return the series' mean squared correlation, beyond what chance gives.

    One over it is their effective number.
    """
    n_series, length = unit_vectors.shape
    mean_square = ((np.einsum("si,sj->ij", unit_vectors, unit_vectors) / n_series) ** 2).sum()
    return float(max((length * mean_square - 1) / (length - 1), 1 / n_series))


def _likelihoods(log_likelihood: Floats) -> Floats:
    return np.asarray(np.exp(log_likelihood - log_likelihood.max(axis=-1, keepdims=True)))


def learn_shares(log_likelihood: Floats, dependence: float) -> Floats:
    """Estimate the candidates' shares by EM, from log-likelihoods (series, candidate)."""
    likelihood = _likelihoods(log_likelihood)
    n_series, n_candidates = likelihood.shape
    prior = _PRIOR_SERIES * dependence
    even_share = max(prior / (1 + prior), _LEAST_EVEN_SHARE)
    shares = even = np.full(n_candidates, 1 / n_candidates)
    for _ in range(_ROUNDS):
        mixture = np.einsum("sc,c->s", likelihood, shares)
        mean_posterior = shares * np.einsum("s,sc->c", 1 / mixture, likelihood) / n_series
        gathered = mean_posterior**_PARSIMONY
        shares = (1 - even_share) * (gathered / gathered.sum()) + even_share * even
    return shares


def posterior(log_likelihood: Floats, shares: Floats) -> Floats:
    """Return each candidate's probability for each series."""
    weights = _likelihoods(log_likelihood) * shares
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
