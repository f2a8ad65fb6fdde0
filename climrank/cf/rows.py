"""Between arrays on a grid and arrays with a row for each series, without loading large ones."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from climrank.core.arrays import Array, Floats, Ints
from climrank.core.records import SLAB_SERIES, Rows

_SERIES_IN_A_CHUNK = 16 * SLAB_SERIES


def as_rows(stored: xr.DataArray) -> Rows:
    """Return a row for each series. The last dimension runs along the row."""
    if stored.chunks is None or stored.ndim < 3:
        rows: Rows = stored.data.reshape(-1, stored.shape[-1])
        return rows
    return LazyRows(stored.data)


def on_grid(rows: Rows, shape: tuple[int, ...]) -> Any:
    """Return an array of that shape. What lies in a file stays there, behind dask."""
    if isinstance(rows, LazyRows):
        return rows.data
    if hasattr(rows, "reshape"):
        return rows.reshape(shape)
    import dask.array

    chunks = (_SERIES_IN_A_CHUNK, -1)
    return dask.array.from_array(rows, chunks, name=False, meta=rows[:0]).reshape(shape)


class LazyRows:
    """Reads a lazy map a few slabs ahead. After dask's reshape, each slab would read all of it."""

    def __init__(self, data: Any) -> None:
        self.data, self.shape = data, (math.prod(data.shape[:-1]), data.shape[-1])
        self._held: tuple[int, Array] = 0, np.empty((0, self.shape[1]), data.dtype)

    def __getitem__(self, rows: Any) -> Array:
        if not isinstance(rows, slice) or rows.step is not None:
            return self._numbered(np.arange(self.shape[0])[rows])
        (start, stop, _), (first, held) = rows.indices(self.shape[0]), self._held
        if not first <= start <= stop <= first + len(held):
            first, held = self._held = self._read(start, max(stop, start + _SERIES_IN_A_CHUNK))
        return held[start - first : stop - first]

    def _numbered(self, rows: Ints) -> Array:
        """Read only the stretches that hold these rows, so that one place costs little."""
        flat = np.ravel(rows)
        found, stretches = (
            np.empty((len(flat), self.shape[1]), self.data.dtype),
            flat // SLAB_SERIES,
        )
        for stretch in np.unique(stretches).tolist():
            start, is_in = stretch * SLAB_SERIES, stretches == stretch
            found[is_in] = self[start : start + SLAB_SERIES][flat[is_in] - start]
        return found.reshape(*np.shape(rows), -1)

    def _read(self, start: int, stop: int) -> tuple[int, Array]:
        *outer, height, width, n_years = self.data.shape
        first, end = start // width, -(-min(stop, self.shape[0]) // width)
        maps = (
            self.data[np.unravel_index(i, outer)][max(first - i * height, 0) : end - i * height]
            for i in range(first // height, -(-end // height))
        )
        return first * width, np.concatenate([np.asarray(m).reshape(-1, n_years) for m in maps])


@dataclass(frozen=True)
class Owned:
    """The dimensions of a grid along which series have indices of their own, as members may."""

    grid: Mapping[Hashable, int]
    sizes: dict[Hashable, int]

    @classmethod
    def of(cls, grid: Mapping[Hashable, int], *variables: xr.Variable | None) -> "Owned":
        dims = {dim for variable in variables if variable is not None for dim in variable.dims}
        return cls(grid, {dim: size for dim, size in grid.items() if dim in dims})

    def rows(self, variable: xr.Variable, *last: Hashable) -> Floats:
        """Return the shape (1 or owner, *last)."""
        sizes = self.sizes if variable.ndim > len(last) else {}
        shape = {dim: variable.sizes[dim] for dim in last}
        values: Floats = variable.set_dims(sizes | shape).to_numpy().astype(float, copy=False)
        return values.reshape(math.prod(sizes.values()), *shape.values())

    def owners(self) -> Ints | None:
        """Return each series' row, unless all have the same."""
        if not self.sizes:
            return None
        numbers = np.arange(math.prod(self.sizes.values())).reshape(list(self.sizes.values()))
        return np.ravel(xr.Variable(list(self.sizes), numbers).set_dims(dict(self.grid)))
