"""What the covariates did: least squares of the yearly values on time and the covariates."""

import numpy as np

from climrank.core.arrays import Floats
from climrank.stats.regression import ZERO_VARIANCE, partial_out, sums_of_products
from climrank.stats.years.variables import Batch, side_by_side


def index_effects(batch: Batch) -> tuple[Floats, Floats]:
    """Return the change for one standard deviation of each covariate, and the share explained.

    The share is of the variance that a straight line leaves from year to year. A covariate that
    is constant, or repeats others, has no effect of its own: NaN.
    """
    columns = side_by_side(
        batch.variables.values, batch.variables.time, batch.variables.index_values
    )
    floor, indices = ZERO_VARIANCE * (batch.root_counts**2).sum(axis=1), range(2, columns.shape[1])
    effects = []
    with np.errstate(invalid="ignore", divide="ignore"):  # infinite values have ranks, but no mean
        products = sums_of_products(columns)
        detrended = partial_out(products, [1], floor)[0]
        for own in indices:
            alone = partial_out(detrended, (i for i in indices if i != own), floor)[0]
            index_squares = np.where(alone[:, own, own] > floor, alone[:, own, own], np.nan)
            effects.append(alone[:, 0, own] / index_squares)
        residual_squares = partial_out(detrended, indices, floor)[0][:, 0, 0]
        is_straight = detrended[:, 0, 0] <= ZERO_VARIANCE * products[:, 0, 0]
        explained = np.where(is_straight, np.nan, 1 - residual_squares / detrended[:, 0, 0])
        return np.stack(effects, axis=1), np.clip(explained, 0, 1)
