"""Many series with their regressors and covariates, scored on each series' complete cases."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from climrank.core.arrays import Array, Floats, Ints, Mask
from climrank.core.errors import InputError
from climrank.core.records import SLAB_SERIES, as_slice, slabs
from climrank.stats.ranks import loops
from climrank.stats.ranks.ranking import MAX_LENGTH, Ranking, as_numbers, as_sortable, count_valid
from climrank.stats.ranks.scores import Scoring

_BLOCK_VALUES = 2**17
"""Values ranked at a time: few enough to stay in the processor's cache."""
_SLAB_VALUES = 2**22
"""The most in a slab of long series, so that its copies stay within a worker's memory."""


@dataclass(frozen=True)
class Sample:
    """Checked input: `y` (series, n), `x` (n, p) and `covariates` (1 or series, n, q)."""

    y: Array
    x: Floats
    covariates: Array
    shape: tuple[int, ...]
    """The leading shape that the caller gave `y`."""

    @classmethod
    def of(cls, y: ArrayLike, x: ArrayLike, covariates: ArrayLike | None) -> "Sample":
        """Check shapes and types, and flatten the leading axes."""
        response = as_numbers(y, "y")
        if response.ndim == 0 or not 0 < response.shape[-1] < MAX_LENGTH:
            raise InputError(
                f"y has shape {response.shape}, but its last axis must hold a series of 1 to "
                f"{MAX_LENGTH - 1:,} observations."
            )
        shape, n = response.shape[:-1], response.shape[-1]
        design = _columns(x, "x", n).astype(float)
        if design.ndim != 2 or design.shape[1] == 0 or np.isinf(design).any():
            raise InputError(f"x must be finite (or NaN) with shape ({n},) or ({n}, p).")
        given = np.empty((n, 0)) if covariates is None else _columns(covariates, "covariates", n)
        if given.size == n * given.shape[-1]:
            given = given.reshape(1, n, given.shape[-1])
        else:
            try:
                given = np.broadcast_to(given, (*shape, *given.shape[-2:]))
            except ValueError as error:
                raise InputError(
                    f"covariates of shape {given.shape} do not fit y of shape {response.shape}. "
                    "Give (n,), (n, q), or (..., n, q) with the leading axes of y."
                ) from error
            given = given.reshape(-1, *given.shape[-2:])
        return cls(response.reshape(-1, n), design, given, shape)

    def usable(self) -> Mask:
        """Mark the cases that have all regressors and covariates, shape (1 or series, n)."""
        return np.asarray(~(np.isnan(self.x).any(axis=1) | np.isnan(self.covariates).any(axis=2)))

    def take(self, rows: slice | Ints) -> "Sample":
        """Return some of the series."""
        y = self.y[rows]
        covariates = self.covariates if len(self.covariates) == 1 else self.covariates[rows]
        return replace(self, y=y, covariates=covariates, shape=(len(y),))

    def slabs(self, most: int = SLAB_SERIES) -> Iterator["Sample"]:
        """Split the series into groups whose intermediate results are small."""
        size = min(most, max(1, _SLAB_VALUES // self.y.shape[1]))
        for start in range(0, max(len(self.y), 1), size):
            yield self.take(slice(start, start + size))


def _columns(values: ArrayLike, name: str, n: int) -> Array:
    array = as_numbers(values, name)
    columns = array[:, None] if array.ndim == 1 else array
    if columns.ndim < 2 or columns.shape[-2] != n:
        raise InputError(
            f"{name} has shape {array.shape}, but y has {n} observations on its last axis. "
            f"Give {name} one row for each observation."
        )
    return columns


@dataclass(frozen=True)
class Design:
    """The centred regressors, then the covariates' scores by degree, zero at missing cases.

    Each array has a row for each series, or one row if all have the same complete cases.
    """

    valid: Mask
    columns: list[Floats]
    products: Floats


@dataclass(frozen=True)
class Block:
    """A few series: their `rows` in the sample, values, scores and design."""

    rows: Ints
    values: Array
    n_valid: Ints
    scores: Floats
    design: Design

    def products(self) -> Floats:
        """Return the sums of products of (response's scores, design), shape (series, k, k)."""
        size = 1 + len(self.design.columns)
        out = np.empty((len(self.rows), size, size))
        out[:, 1:, 1:] = self.design.products
        for j, column in enumerate([self.scores, *self.design.columns]):
            out[:, 0, j] = out[:, j, 0] = _inner(self.scores, column)
        return out


def _inner(left: Floats, right: Floats) -> Floats:
    out = np.empty(len(left))
    loops.row_products(left, right, out)
    return out


class _Designer:
    """Builds designs, and reuses the last one while the series have the same gaps."""

    def __init__(self, sample: Sample, scoring: Scoring) -> None:
        self._tables = scoring.covariate
        self._covariates = sample.covariates
        self._x = [standardised(column) for column in sample.x.T]
        self._shared = len(sample.covariates) == 1
        self._last: Design | None = None
        self._whole: list[Ranking] = []
        if self._shared:
            present = sample.usable()
            self._whole = _rank_covariates(sample.covariates, present, count_valid(present))

    def __call__(self, rows: Ints, valid: Mask, n_valid: Ints) -> Design:
        if not self._shared:
            rankings = _rank_covariates(self._covariates[rows], valid, n_valid)
            return self._build(rankings, valid, n_valid)
        if self._last is not None and (valid == self._last.valid).all():
            return self._last
        if (valid == valid[0]).all():
            valid, n_valid = valid[:1], n_valid[:1]
        design = self._build([r.restricted(valid, n_valid) for r in self._whole], valid, n_valid)
        if len(valid) == 1:
            self._last = design
        return design

    def _build(self, rankings: list[Ranking], valid: Mask, n_valid: Ints) -> Design:
        columns = [np.empty(valid.shape) for _ in self._x]
        for x, out in zip(self._x, columns, strict=True):
            loops.centre(x, valid, n_valid, out)
        columns += [ranking.scores(table) for table in self._tables for ranking in rankings]
        products = np.empty((len(valid), len(columns), len(columns)))
        for j, k in combinations_with_replacement(range(len(columns)), 2):
            products[:, j, k] = products[:, k, j] = _inner(columns[j], columns[k])
        return Design(valid, columns, products)


def standardised(values: Floats) -> Floats:
    """Give the finite values on the last axis mean 0 and variance 1, and the others 0."""
    finite = np.isfinite(values)
    count = np.maximum(finite.sum(axis=-1, keepdims=True), 1)
    # Subtracting one of the values first leaves a constant at exactly zero.
    first = np.take_along_axis(values, finite.argmax(axis=-1, keepdims=True), axis=-1)
    out = np.subtract(values, first, out=np.zeros(values.shape), where=finite)
    out -= finite * (out.sum(axis=-1, keepdims=True) / count)
    spread = np.sqrt((out**2).sum(axis=-1, keepdims=True) / count)
    return np.asarray(out / np.where(spread > 0, spread, 1))


def _rank_covariates(covariates: Array, valid: Mask, n_valid: Ints) -> list[Ranking]:
    columns = (as_sortable(covariates[..., j]) for j in range(covariates.shape[-1]))
    return [Ranking.of(np.where(valid, column, np.nan), valid, n_valid) for column in columns]


def scored_blocks(sample: Sample, scoring: Scoring) -> Iterator[Block]:
    """Score every series that has a complete case, a cache-sized block at a time.

    Those with the commonest number of cases come first, so that the others do not keep them from
    sharing a design.
    """
    designer, y = _Designer(sample, scoring), as_sortable(sample.y)
    if not (usable := sample.usable()).all():
        y = np.where(usable, y, np.nan)
    is_valid = y == y
    counts = count_valid(is_valid)
    is_usual = counts == np.bincount(counts[counts > 0], minlength=1).argmax()
    size = max(1, _BLOCK_VALUES // y.shape[1])
    for group in (np.flatnonzero(chosen & (counts > 0)) for chosen in (is_usual, ~is_usual)):
        for rows in (group[part] for part in slabs(len(group), size)):
            at = as_slice(rows)
            values, valid, n_valid = y[at], is_valid[at], counts[at]
            scores = Ranking.of(values, valid, n_valid).scores(scoring.response)
            yield Block(rows, values, n_valid, scores, designer(rows, valid, n_valid))
