"""Kinds of noise from year to year."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from climrank.core.arrays import Floats


@dataclass(frozen=True)
class Noise:
    """White noise, and a `share` of AR(1) noise or of long memory."""

    share: float = 0.0
    rho: float = 0.0
    hurst: float | None = None

    def correlations(self, length: int) -> Floats:
        lag = np.arange(length)
        if self.hurst is None:
            own = self.rho**lag
        else:  # fractional Gaussian noise
            power = 2 * self.hurst
            own = ((lag + 1.0) ** power - 2 * lag**power + np.abs(lag - 1.0) ** power) / 2
        return np.asarray(self.share * own + (1 - self.share) * (lag == 0))


CANDIDATES = (
    Noise(),
    *(Noise(1, rho) for rho in (-0.3, -0.15, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9)),
    *(Noise(share, rho) for rho in (0.6, 0.8, 0.9) for share in (0.1, 0.25, 0.5)),
    *(Noise(1, hurst=hurst) for hurst in (0.6, 0.7, 0.8, 0.9)),
)
"""White noise; persistence from year to year; slow swings beneath the weather; long memory."""


@lru_cache(maxsize=128)
def cosines(length: int) -> Floats:
    """Return the orthonormal type-II cosines as columns. They nearly diagonalise any Noise."""
    basis = np.cos(np.pi * np.outer(np.arange(length) + 0.5, np.arange(length)) / length)
    return np.asarray(basis / np.linalg.norm(basis, axis=0))


@lru_cache(maxsize=256)
def cosine_variances(noises: tuple[Noise, ...], length: int) -> Floats:
    """Return each cosine's variance under each noise, shape (cosine, noise)."""
    spectra = np.abs(np.fft.rfft(cosines(length), 2 * length, axis=0)) ** 2
    overlaps = np.fft.irfft(spectra, axis=0)[:length]  # of each cosine with itself, at each lag
    overlaps[1:] *= 2
    return np.asarray(np.einsum("lk,cl->kc", overlaps, [n.correlations(length) for n in noises]))
