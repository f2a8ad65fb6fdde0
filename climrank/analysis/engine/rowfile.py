"""An array that waits in a file, because a whole map of it would not fit the memory budget."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from climrank.core.arrays import Array, Ints
from climrank.core.files import atomic
from climrank.core.records import slabs


class RowFile:
    """Holds a row for each series. The file is mapped for one access at a time, so that the rows
    that have been passed do not stay in the process's memory."""

    def __init__(self, path: Path, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self._path, self.shape, self.ndim, self.dtype = path, shape, len(shape), dtype
        row_bytes = math.prod(shape[1:]) * dtype.itemsize
        with atomic(path) as temporary, temporary.open("wb") as file:
            for rows in slabs(shape[0]):  # a mapped file would find the disk full too late
                file.write(bytes((rows.stop - rows.start) * row_bytes))

    def _mapped(self) -> Array:
        return np.memmap(self._path, self.dtype, "r+", shape=self.shape)

    def __getitem__(self, key: Any) -> Array:
        if not isinstance(key, np.ndarray):
            return np.array(self._mapped()[key])
        out = np.empty((len(key), *self.shape[1:]), self.dtype)
        for rows in slabs(self.shape[0]):  # scattered rows would bring in most of the file at once
            inside = (key >= rows.start) & (key < rows.stop)
            out[inside] = self._mapped()[key[inside]]
        return out

    def __setitem__(self, rows: slice | Ints, values: Array) -> None:
        self._mapped()[rows] = values
