"""The size of a change: the slopes that the rank test would not reject (Hodges and Lehmann 1963).

So the interval leaves out zero just when the test rejects, and has the test's sign.
"""

import numpy as np

from climrank.core.arrays import Floats, equals_before
from climrank.stats.finding.lines import Lines, as_correlation
from climrank.stats.finding.loops import invert_rank_test
from climrank.stats.ranks.scores import ScoreTable

_MOST_TIED_PAIRS = 0.05
"""Among counts of rare days, or in a desert, a slope above zero already reorders the tied years."""


def rank_slopes(lines: Lines, scores: ScoreTable, critical: Floats | None = None) -> Floats:
    """Return the shape (1, series): the slope at which the lines' t is zero.

    With `critical`, its lower and upper limit follow, at which t is plus and minus that.
    """
    designs, which, (coefficient, error) = lines.designs, lines.which, lines.fit
    n_years, amounts = designs.valid.sum(axis=1)[which], lines.amounts
    t = np.zeros((len(which), 1)) if critical is None else np.outer(critical, [0, 1, -1])

    # If the scores were a linear function of the amounts, this would be the answer.
    amounts = amounts - (np.nansum(amounts, axis=1) / n_years)[:, None]
    per_score = np.nansum(amounts * lines.scores, axis=1) / np.vecdot(lines.scores, lines.scores)
    slopes = per_score[:, None] * (coefficient[:, None] - t * error[:, None])

    rough, tables = slopes[:, :1].copy(), np.zeros((amounts.shape[1] + 1, amounts.shape[1]))
    for n in np.unique(n_years).tolist():
        tables[n, :n] = scores(n)
    tied_pairs = equals_before(np.diff(np.sort(amounts, axis=1)) == 0).sum(axis=1)
    invert_rank_test(
        np.flatnonzero(tied_pairs <= _MOST_TIED_PAIRS * n_years * (n_years - 1) / 2),
        amounts,
        np.argsort(amounts - rough * designs.course[which], axis=1),
        tables,
        n_years,
        which,
        designs.course,
        designs.basis,
        as_correlation(t, lines.df[:, None]),
        lines.correlation,
        per_score * error,
        slopes,
    )
    slopes[:, :1] = np.where(np.isinf(slopes[:, :1]), rough, slopes[:, :1])
    slopes[:, 1:2] = np.minimum(slopes[:, 1:2], slopes[:, :1])
    slopes[:, 2:] = np.maximum(slopes[:, 2:], slopes[:, :1])
    return np.asarray(slopes.T)
