"""Independent runs as votes: their spread is the noise, so that needs no model."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from climrank.core.arrays import Floats
from climrank.core.schema import Robustness

_BEYOND_VARIABILITY, _AGREEING = 0.66, 0.8
"""The shares of models that the IPCC's Atlas asks for (AR6 WGI, Cross-Chapter Box Atlas.1)."""
_ROUNDING = 1e-6
"""Votes that differ by a smaller share are copies of each other."""


def mean_of_known(values: Floats) -> Floats:
    """Over the first axis; NaN where none is known."""
    count = np.isfinite(values).sum(axis=0)
    return np.asarray(np.nansum(values, axis=0) / np.where(count, count, np.nan))


@dataclass(frozen=True)
class Poll:
    """Student's t test across votes, for each place. With under two votes, all is NaN."""

    count: Floats
    mean: Floats
    error: Floats
    pvalue: Floats
    rising: Floats
    agreement: Floats
    """The share with the commoner sign."""

    @classmethod
    def of(cls, votes: Floats) -> "Poll":
        """`votes` has the shape (vote, place), and NaN for none."""
        count = np.isfinite(votes).sum(axis=0).astype(float)
        count[count < 2] = np.nan
        mean = np.nansum(votes, axis=0) / count
        error = np.sqrt(np.nansum((votes - mean) ** 2, axis=0) / (count - 1) / count)
        error[(error <= _ROUNDING * np.abs(mean)) & (mean != 0)] = np.nan
        t = np.abs(mean) / np.where(error == 0, 1, error)
        rising, falling = (votes > 0).sum(axis=0), (votes < 0).sum(axis=0)
        commonest = np.maximum(np.maximum(rising, falling), count - rising - falling)
        pvalue = 2 * special.stdtr(count - 1, -t)
        return cls(count, mean, error, pvalue, rising + 0 * count, commonest / count)

    def limits(self, confidence: float) -> tuple[Floats, Floats]:
        margin = special.stdtrit(self.count - 1, (1 + confidence) / 2) * self.error
        return self.mean - margin, self.mean + margin


def atlas_classes(changes: Floats, thresholds: Floats) -> Floats:
    """Return each place's `Robustness`, from arrays (vote, place)."""
    poll = Poll.of(changes)
    is_beyond = (np.abs(changes) > thresholds).sum(axis=0) / poll.count >= _BEYOND_VARIABILITY
    signal = np.where(poll.agreement >= _AGREEING, Robustness.ROBUST, Robustness.CONFLICTING)
    classes = np.where(is_beyond, signal, Robustness.NO_ROBUST_SIGNAL)
    return np.where(np.isnan(poll.count), np.nan, classes)
