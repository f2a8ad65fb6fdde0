"""The finding's compiled loops. Each row stands alone."""

import numpy as np

from climrank.core.arrays import Floats, Ints, Mask
from climrank.stats.jit import compiled

_TOLERANCE = 0.01
"""Of a standard error. The t of ranks moves in small jumps, so more digits would mean little."""
_AIMED_TRIALS, _MOST_TRIALS = 5, 200
"""After the first, the search doubles its reach until it can halve the interval."""
_FAR = 1e9
"""Standard errors. A target that is not met by then never is; further out, rounding makes ties."""
_ROUNDING = 1e-9
"""Of the scores' length. Nearer than this to its target, a correlation is on it."""
_DEPENDENT = 1e-6
"""A column with less than this share of its length left repeats those before it."""


@compiled
def gram_schmidt(basis: Floats, lengths: Floats) -> None:
    """Make the columns (series, column, value) orthonormal, in place."""
    n = basis.shape[2]
    for row in range(basis.shape[0]):
        for j in range(basis.shape[1]):
            own, whole, left = basis[row, j], 0.0, 0.0
            for k in range(n):
                whole += own[k] * own[k]
            for i in range(j):
                earlier, overlap = basis[row, i], 0.0
                for k in range(n):
                    overlap += own[k] * earlier[k]
                for k in range(n):
                    own[k] -= overlap * earlier[k]
            for k in range(n):
                left += own[k] * own[k]
            lengths[row, j] = np.sqrt(left) if left > _DEPENDENT**2 * max(whole, 1e-6) else 0.0
            scale = 1 / lengths[row, j] if lengths[row, j] else 0.0
            for k in range(n):
                own[k] *= scale


@compiled
def invert_rank_test(
    rows: Ints,
    amounts: Floats,
    has_ties: Mask,
    courses: Floats,
    root_weights: Floats,
    score_table: Floats,
    cosines: Floats,
    whitening: Floats,
    basis: Floats,
    targets: Floats,
    at_zero: Floats,
    errors: Floats,
    slopes: Floats,
) -> None:
    """Move each of `slopes` (series, target) to where `amounts − slope × course` meets its target.

    A target is a partial correlation of the scores with the course, which falls as the slope grows.
    `at_zero` is that at a slope of zero, so the side of zero on which a slope lies is known.
    `errors` are rough standard errors, and `cosines` has a row for each year. `courses` and
    `root_weights` may have one row, which all series share.

    The targets are zero, then those of the lower and the upper limit. Where one is met over a range
    of slopes, a limit takes the outer end. The slope takes the middle, for which a fourth search
    finds the upper end. That may belong to another root, so one more trial checks the middle.
    """
    n, one = amounts.shape[1], np.uint64(1)
    left, order = np.full(n + 3, np.inf), np.arange(n).astype(np.uint64)
    below, places = np.empty(n + 3, np.uint64), np.empty(n, np.uint64)
    touched = np.empty(n, np.uint64)  # the ranks that went to another year; the sorts count them
    moved, changes = np.zeros(n + 3, np.uint64), np.empty(n + 3)
    scores, projected, white, of_rank = np.empty(n), np.empty(n), np.empty(n), np.empty(n)

    def sort_by_counting() -> np.uint64:
        """It has no branch to mispredict."""
        for i in range(0, n, 4):
            a = b = c = d = 0
            for k in range(n):
                a, b = a + (left[k] < left[i]), b + (left[k] < left[i + 1])
                c, d = c + (left[k] < left[i + 2]), d + (left[k] < left[i + 3])
            below[i], below[i + 1], below[i + 2], below[i + 3] = a, b, c, d
        for i in range(n):
            places[i] = touched[i] = i
        for i in range(n):
            order[places[below[i]]] = i
            places[below[i]] += one
        return np.uint64(n)

    def sort_by_insertion() -> np.uint64:
        """The last trial's order is nearly right."""
        count, largest = np.uint64(0), -np.inf
        for i in range(n):
            year, j = order[i], np.uint64(i)
            if left[year] >= largest:
                largest = left[year]
                continue
            while j and left[order[j - one]] > left[year]:
                order[j] = order[j - one]
                j -= one
            order[j] = year
            while count and touched[count - one] >= j:
                count -= one
            for rank in range(j, np.uint64(i + 1)):
                touched[count], count = rank, count + one
        return count

    def share_among_ties() -> np.uint64:
        """Equal years on one level of a step are tied at every slope."""
        first = 0
        for end in range(1, n + 1):
            touched[end - 1] = end - 1
            if end == n or left[order[end]] != left[order[first]]:
                of_rank[first:end] = score_table[first:end].mean()
                first = end
        return np.uint64(n)

    def project_scores(table: Floats, root: Floats, count: np.uint64) -> None:
        for i in range(count):
            year = order[touched[i]]
            score = table[touched[i]] * root[year]
            moved[i], changes[i], scores[year] = year, score - scores[year], score
        changes[count] = changes[count + one] = changes[count + one + one] = 0
        for i in range(0, count, 4):
            a, b, c, d = changes[i], changes[i + 1], changes[i + 2], changes[i + 3]
            p, q, r, s = moved[i], moved[i + 1], moved[i + 2], moved[i + 3]
            for k in range(n):
                projected[k] += (a * cosines[p, k] + b * cosines[q, k]) + (
                    c * cosines[r, k] + d * cosines[s, k]
                )

    def regress(row: int) -> tuple[float, float, float]:
        """Return three lengths of the whitened scores: along the course, adjusted, and whole."""
        squares = along = 0.0
        for k in range(n):
            white[k] = projected[k] * whitening[row, k]
        for k in range(n):
            squares += white[k] * white[k]
        whole = np.sqrt(squares)
        for column in range(basis.shape[1]):
            squares -= along**2  # of the column before, so of all but the course
            along = 0.0
            for k in range(n):
                along += basis[row, column, k] * white[k]
        return along, np.sqrt(max(squares, 0.0)), whole

    for row in rows:
        course, root = courses[row % courses.shape[0]], root_weights[row % root_weights.shape[0]]
        scores[:], projected[:] = 0, 0
        along, length, whole, has_range = 0.0, 0.0, 0.0, abs(at_zero[row]) <= _ROUNDING
        middle = 0.0
        for search in range(5):
            if search >= 3 and not (has_range and np.isfinite(slopes[row, 0])):
                break
            target, margin = search % 3, _ROUNDING if search < 2 else -_ROUNDING
            is_positive = at_zero[row] - targets[row, target] > margin
            low, high = (0.0, np.inf) if is_positive else (-np.inf, 0.0)
            slope, reach = min(max(slopes[row, target], low), high) if search < 4 else middle, 0.0
            for trial in range(_MOST_TRIALS):
                for i in range(n):
                    left[i] = amounts[row, i] - slope * course[i]
                n_touched = sort_by_insertion() if trial else sort_by_counting()
                if has_ties[row]:
                    n_touched = share_among_ties()
                if n_touched:
                    project_scores(of_rank if has_ties[row] else score_table, root, n_touched)
                    along, length, whole = regress(row)
                if search == 4:
                    break
                has_range |= abs(along) <= _ROUNDING * whole
                excess = along - targets[row, target] * length - margin * whole
                if excess > 0:
                    low = slope if slope < high else low
                else:
                    high = slope if slope > low else high
                if high - low <= _TOLERANCE * errors[row] or max(low, -high) > _FAR * errors[row]:
                    break
                if trial < _AIMED_TRIALS:  # t falls by about 1 in a standard error
                    aim = min(abs(excess) / (length + 1e-300), 2.0) * np.sqrt(n)
                    reach = max(aim, 0.9 * _TOLERANCE) * errors[row]
                else:
                    reach *= 2
                slope += reach if excess > 0 else -reach
                if not low < slope < high:  # the slope is hemmed in
                    slope, reach = (low + high) / 2, high - low
            if search < 3:
                slopes[row, target] = (low + high) / 2
            elif search == 3:
                middle = (slopes[row, 0] + (low + high) / 2) / 2
            if (search == 4 and abs(along) <= _ROUNDING * whole) or np.isinf(middle):
                slopes[row, 0] = middle
