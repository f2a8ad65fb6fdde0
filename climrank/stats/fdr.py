"""The false discovery rate over a map (Benjamini and Hochberg 1995; Wilks 2016)."""

import numpy as np

from climrank.core.arrays import Floats


def benjamini_hochberg(pvalues: Floats) -> Floats:
    """Adjust all the p-values of an array together. NaN stays NaN and counts for nothing.

    `scipy.stats.false_discovery_control` does the same, but importing it takes half a second.
    """
    flat = np.ravel(pvalues)
    order = np.argsort(flat)[: np.count_nonzero(~np.isnan(flat))]
    scaled = flat[order] * (len(order) / np.arange(1, len(order) + 1))
    adjusted = np.full(flat.shape, np.nan)
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return adjusted.reshape(np.shape(pvalues))


def signs_under_fdr(sizes: Floats, p_values: Floats, rate: float) -> Floats:
    """Return the sizes' signs where Benjamini and Hochberg (1995) reject, else 0 or NaN."""
    is_found = benjamini_hochberg(p_values) <= rate
    return np.where(np.isnan(p_values), np.nan, is_found * np.sign(sizes) + 0.0)
