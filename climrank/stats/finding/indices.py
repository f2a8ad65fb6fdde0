"""What each index does to the yearly amounts, in the finding's own regression and noise."""

from dataclasses import dataclass, replace

import numpy as np

from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.records import put
from climrank.core.years import YearTable
from climrank.stats.finding.lines import Designs, Lines, orthonormal
from climrank.stats.finding.noise import PooledNoise
from climrank.stats.finding.trends import Rules, Trends, by_slab, fit_lines
from climrank.stats.years.variables import side_by_side


@dataclass(frozen=True)
class Link:
    """Arrays have a value for each series; NaN where the index is constant or repeats others."""

    response: Trends
    """Its slope is the change in the amount for one standard deviation of the index."""
    correlation: Floats
    """The partial correlation of the scores, given time and the other indices."""


def standardised(indices: Floats) -> Floats:
    """Return each index (row, index, year) in standard deviations of its known years."""
    known = np.isfinite(indices)
    n = np.maximum(known.sum(axis=2, keepdims=True), 2)
    centred = indices - np.nansum(indices, axis=2, keepdims=True) / n
    spread = np.sqrt(np.nansum(centred**2, axis=2, keepdims=True) / (n - 1))
    return np.asarray(centred / np.where(spread > 0, spread, 1))


def fit_links(
    table: YearTable, chosen: Mask, noise: PooledNoise, rules: Rules, n_indices: int
) -> tuple[list[Link], Trends]:
    """Test each of the first indices as the finding tests time, with time among the covariates.

    The response inverts that test (Hodges and Lehmann 1963): it is the b for which the ranks of
    amount − b × index show no link with the index. Also return the trend without those indices.
    """
    n, raw = len(table), Trends.untested(len(table))
    links = [Link(Trends.untested(n), np.full(n, np.nan)) for _ in range(n_indices)]

    def fit(lines: Lines, rows: Ints) -> None:
        for i, link in enumerate(links):
            own = lines.under(_testing_index(lines.designs, i))
            if len(own.rows):
                response = fit_lines(own, table.years, noise, rules)
                put(link, rows[own.rows], Link(response, own.correlation))
        if len((own := lines.under(_without_first(lines.designs, n_indices))).rows):
            put(raw, rows[own.rows], fit_lines(own, table.years, noise, rules))

    list(by_slab(fit, replace(table, indices=standardised(table.indices)), chosen, rules))
    return links, raw


def correlations(table: YearTable, rules: Rules, i: int) -> Floats:
    """Return each series' partial rank correlation with index i, given time and the others."""
    lines, found = Lines.of(table, rules.scoring, rules.min_years), np.full(len(table), np.nan)
    own = lines.under(_testing_index(lines.designs, i))
    found[own.rows] = own.correlation
    return found


def _without_first(designs: Designs, n_indices: int) -> Designs:
    valid, scores = designs.valid, designs.indices[:, :, n_indices:]
    others = scores.reshape(len(valid), scores.shape[1] * scores.shape[2], valid.shape[1])
    size = np.abs(designs.course).max(axis=1, keepdims=True) + 1e-300
    basis, lengths = orthonormal(side_by_side(valid.astype(float), others, designs.course / size))
    return replace(designs, basis=basis, course_length=lengths[:, -1] * size[:, 0])


def _testing_index(designs: Designs, i: int) -> Designs:
    """Return the same regressors with index i last, and its values as the course."""
    valid, (n_designs, n_degrees, n_indices, n_years) = designs.valid, designs.indices.shape
    scores = designs.indices.reshape(n_designs, n_degrees * n_indices, n_years)
    time = designs.course / (np.abs(designs.course).max(axis=1, keepdims=True) + 1e-300)
    others = np.delete(scores, i, axis=1)
    basis, lengths = orthonormal(side_by_side(valid.astype(float), others, time, scores[:, i]))
    values = np.where(valid, designs.index_values[:, i], 0)
    values = valid * (values - (values.sum(axis=1) / np.maximum(valid.sum(axis=1), 1))[:, None])
    per_score = np.vecdot(values, scores[:, i]) / (np.vecdot(scores[:, i], scores[:, i]) + 1e-300)
    return replace(designs, course=values, basis=basis, course_length=lengths[:, -1] * per_score)
