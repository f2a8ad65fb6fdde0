"""Weighted means over cells, in a way that gaps cannot turn into a trend.

A first pass counts each cell's values. A mean then uses, for its whole record, only the cells that
have nearly as many as its best one. Where a few of those lack a step, the others stand in, adjusted
for how wet they usually are. That takes a second pass, which a record with no such gaps is spared.
"""

import uuid
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from dask.core import flatten
from dask.graph_manipulation import bind
from dask.local import get_sync
from dask.optimization import cull

from climrank.cf.axes import time_coordinate
from climrank.cf.origin import SOURCE_CELLS, SOURCE_GAUGES, SourceGauges
from climrank.core.arrays import Array, Floats
from climrank.core.errors import InputError, listed, warn
from climrank.rain.names import is_precipitation

_LEAST_STEP_SHARE = 0.9
"""Of the best cell's steps, for a cell to count: changing coverage could fake a trend."""
_LEAST_WEIGHT_SHARE = 0.8
"""Of a mean's weight, for a step to have a mean."""
_KEPT_PIECES = 4
"""Means that are no larger than so many pieces may wait in memory for the first pass to end."""
_SAMPLED_CELLS = 100
"""Kept beside the means, to be searched for a break that averaging would blur."""


@dataclass(frozen=True)
class Averaging:
    weights: Any
    """Sparse, (target, cell)."""
    dims: tuple[Hashable, ...]
    """The cells' dimensions in the field."""
    target: xr.DataArray
    sizes: Floats | None = None
    """What each polygon would weigh if the cells covered all of it."""
    is_of_gauges: bool = False

    def __call__(self, field: xr.DataArray, piece_bytes: int) -> xr.DataArray:
        if not self.is_of_gauges:
            return self._averaged(field, piece_bytes)
        if field.ndim > 2:
            raise InputError("--areas takes one series for each gauge. Select one member or level.")
        gauges, encoding = field.compute(), field.encoding
        means = self._averaged(gauges, piece_bytes).drop_encoding()
        inside = dict(zip(self.target["area"].values, self.weights.toarray() > 0, strict=True))
        averaged = means.chunk() if field.chunks else means.copy()
        averaged.encoding = encoding | {SOURCE_GAUGES: SourceGauges(gauges, inside, means)}
        return averaged

    def _averaged(self, field: xr.DataArray, piece_bytes: int) -> xr.DataArray:
        (time,) = time_coordinate(field).dims
        others = [dim for dim in field.dims if dim not in (time, *self.dims)]
        data = field.variable.transpose(*others, time, *self.dims).data
        if len(self.dims) == 1:  # an unstructured grid is a map of one row
            data = data[..., None, :]
        dtype = np.result_type(data.dtype, np.float32)
        if isinstance(data, np.ndarray):
            data = dask.array.from_array(data, -1, name=f"held-{uuid.uuid4().hex}")
        most = max(piece_bytes // (dtype.itemsize * max(self.weights.shape)), 1)
        steps = (
            data.chunks[-3]
            if max(data.chunks[-3]) <= most and data.numblocks[-2:] == (1, 1)
            else most
        )
        as_read, data = data, data.rechunk((*[1] * len(others), steps, -1, -1))
        is_as_read = data.chunks == as_read.chunks and "sources" in field.encoding

        lead = (1,) * len(others)
        tallies = data.map_blocks(
            _tally,
            chunks=(*lead, 1, 2, self.weights.shape[1]),
            dtype=float,
            meta=data._meta.astype(float),
        )
        tally = tallies.sum(axis=-3, keepdims=True)
        fitted = tally.map_blocks(
            self._fit,
            chunks=(*lead, 1, 1, 1),
            dtype=object,
            meta=np.empty((0,) * data.ndim, object),
        )
        first_member, is_rain = (0,) * len(others), is_precipitation(field.name, field.attrs)
        if is_as_read and self.target.size * data.size * dtype.itemsize <= (
            _KEPT_PIECES * piece_bytes * self.weights.shape[1]
        ):
            both = self._mostly_in_one_pass(data, fitted, is_rain, dtype)
        else:  # the pieces are read again, after the first pass, so that they need not be kept
            again = bind(data, fitted, seed=0, assume_layers=False)
            both = _like(fitted, data, partial(_means_and_sample, is_rain, dtype), again, fitted)
        means = _part(both, 0, data, self.target.size, dtype)
        values = means.reshape(*data.shape[:-2], *self.target.shape)
        coords = {
            k: c.variable
            for k, c in field.coords.items()
            if c.ndim and not set(c.dims) & set(self.dims)
        }
        averaged = xr.DataArray(
            values if field.chunks is not None else values.compute(),
            coords | {name: c.variable for name, c in self.target.coords.items()},
            (*others, time, *self.target.dims),
            field.name,
            {k: v for k, v in field.attrs.items() if k != "grid_mapping"},
        )
        sample = _part(both, 1, data, _SAMPLED_CELLS, dtype)[first_member]
        dates = {time: time_coordinate(field).to_numpy()}
        cells = xr.DataArray(sample[:, 0].T, dates, ("cell", time))
        averaged.encoding = field.encoding | {SOURCE_CELLS: cells}
        return averaged

    def _mostly_in_one_pass(self, data: Any, fitted: Any, is_rain: bool, dtype: Any) -> Any:
        """Average each piece as it is first read. Only if the record has gaps is it read again."""
        made, graph = partial(_means_and_sample, is_rain, dtype), dict(data.__dask_graph__())
        keys = list(flatten(data.__dask_keys__()))
        readers = np.empty(len(keys), object)
        readers[:] = [partial(get_sync, cull(graph, [key])[0], key) for key in keys]
        again = dask.array.from_array(readers.reshape(data.numblocks), 1, name=f"again-{data.name}")
        first = _like(fitted, data, partial(self._as_if_whole, made), data)
        return _like(
            fitted, data, partial(_unless_gaps, made, data.shape[-3]), first, again, fitted
        )

    def _as_if_whole(self, made: Callable[[Array, Array], Array], piece: Array) -> Array:
        weights = self.weights.copy()
        weights.data *= ~np.isnan(piece.reshape(piece.shape[-3], -1)[0])[weights.indices]
        weights.eliminate_zeros()
        return made(piece, _boxed((weights, np.zeros(weights.shape[1]), None), piece.ndim))

    def _fit(self, tally: Floats) -> Array:
        counts, sums = tally.reshape(2, -1)
        weights = self.weights.copy()
        row = np.repeat(np.arange(weights.shape[0]), np.diff(weights.indptr))
        own, best = counts[weights.indices], np.zeros(weights.shape[0])
        np.maximum.at(best, row, own)
        is_patchy = (own > 0) & (own < _LEAST_STEP_SHARE * best[row])
        if n_patchy := len(np.unique(weights.indices[is_patchy])):
            noun, means = "cells", "the means altogether"
            if self.is_of_gauges:
                noun, means = "gauges", "the means of the time steps, which the named tests take"
            warn(
                f"{n_patchy:,} {noun} lack over a tenth of the steps that their neighbours have. "
                f"They are left out of {means}, so that changing coverage cannot fake a trend."
            )
        weights.data *= (own > 0) & ~is_patchy
        weights.eliminate_zeros()
        if self.sizes is not None:
            shares = weights.sum(axis=1) / np.maximum(self.sizes, 1e-300)
            names = self.target[self.target.dims[0]].to_numpy()
            partly = [
                f"{name} ({share:.0%})"
                for name, share in zip(names, shares, strict=True)
                if 0 < share < _LEAST_WEIGHT_SHARE
            ]
            if partly:
                warn(
                    "The data cover only a part of these areas, and the mean is that part's: "
                    f"{listed(partly)}."
                )
        return _boxed((weights, sums / np.maximum(counts, 1), own), tally.ndim)


def _boxed(content: object, ndim: int) -> Array:
    """Return a block of one element, so that dask carries anything."""
    box = np.empty((1,) * ndim, object)
    box.flat[0] = content
    return box


def _like(boxes: Any, data: Any, function: Callable[..., Array], *arrays: Any) -> Any:
    """Map blocks to one box for each of the data's."""
    chunks = tuple((1,) * n for n in data.numblocks)
    return dask.array.map_blocks(function, *arrays, chunks=chunks, meta=boxes._meta)


def _part(boxes: Any, which: int, data: Any, width: int, dtype: np.dtype[Any]) -> Any:
    chunks, meta = (*data.chunks[:-2], (1,), (width,)), np.empty((0,) * data.ndim, dtype)
    return boxes.map_blocks(_unboxed, which, chunks=chunks, meta=meta)


def _unboxed(box: Array, which: int) -> Any:
    return box.flat[0][which]


def _means_and_sample(is_rain: bool, dtype: np.dtype[Any], piece: Array, fitted: Array) -> Array:
    return _boxed((_means(is_rain, dtype, piece, fitted), _sample(piece, fitted)), piece.ndim)


def _unless_gaps(
    made: Callable[[Array, Array], Array], n_steps: int, first: Array, read: Array, fitted: Array
) -> Array:
    is_all_or_nothing = np.isin(fitted.flat[0][2], (0, n_steps)).all()
    return first if is_all_or_nothing else made(read.flat[0](), fitted)


def _tally(piece: Array) -> Floats:
    cells = piece.reshape(piece.shape[-3], -1)
    present = ~np.isnan(cells)
    both = np.array([present.sum(axis=0), cells.sum(axis=0, dtype=float, where=present)])
    return both.reshape(*piece.shape[:-3], 1, 2, -1)


def _sample(piece: Array, fitted: Array) -> Array:
    """Take cells evenly from those that count in a mean. If they are few, the rest are NaN."""
    used = np.unique(fitted.flat[0][0].indices)
    taken = used[:: -(-len(used) // _SAMPLED_CELLS) or 1]
    steps = piece.reshape(piece.shape[-3], -1)
    sample = np.full((len(steps), _SAMPLED_CELLS), np.nan, np.result_type(piece, np.float32))
    sample[:, : len(taken)] = steps[:, taken]
    return sample.reshape(*piece.shape[:-2], 1, -1)


def _means(is_rain: bool, dtype: np.dtype[Any], piece: Array, fitted: Array) -> Array:
    weights, usual, _ = fitted.flat[0]
    steps = piece.reshape(piece.shape[-3], -1)
    means = np.empty((len(steps), weights.shape[0]), dtype)
    whole, normal = (weights @ v[:, None] for v in (np.ones(len(usual)), usual))
    size = max(2**18 // steps.shape[1], 1)
    for start in range(0, len(steps), size):
        cells = np.ascontiguousarray(steps[start : start + size].T, dtype=float)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = weights @ cells / whole
            if (gaps := np.isnan(mean) & (whole > 0)).any():
                present = ~np.isnan(cells)
                total, weight, expected = (
                    weights @ np.where(present, v, 0) for v in (cells, 1.0, usual[:, None])
                )
                if is_rain:
                    filled = total / whole * np.where(expected > 0, normal / expected, 1)
                else:
                    filled = (total - expected) / weight + normal / whole
                mean = np.where(gaps & (weight >= _LEAST_WEIGHT_SHARE * whole), filled, mean)
        means[start : start + size] = mean.T
    return means.reshape(*piece.shape[:-2], 1, -1)
