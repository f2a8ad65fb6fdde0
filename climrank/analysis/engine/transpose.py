"""From pieces as files store them (a few maps each) to blocks of whole series.

Each piece is read once. If the record fits, the pieces wait in memory. If not, each goes to a
scratch file with its gridpoints first, so that a block is one contiguous range of every file.
"""

import math
import os
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
from dask.base import tokenize

from climrank.core.arrays import Array, Ints, Mask, run_starts
from climrank.core.errors import InputError
from climrank.core.files import atomic, free_bytes

Graph = dict[Hashable, Any]

_STEPS_AT_ONCE = 512
"""Few enough that what one series fetched is still in the processor's cache for the next."""


@dataclass(frozen=True)
class SeriesBlock:
    """Consecutive gridpoints of one tile, and their flat positions in the whole grid."""

    tile: tuple[int, ...]
    rows: slice
    positions: Ints


class Transposer:
    """Works on a dask array whose last axis is time."""

    def __init__(self, source: Any, piece_bytes: int) -> None:
        source = source if source.ndim > 1 else source[None]
        # With a file for each day, every block would otherwise open thousands of tiny pieces.
        most = piece_bytes // 2 // (math.prod(source.chunksize[:-1]) * source.dtype.itemsize)
        lengths = np.array(source.chunks[-1])
        if lengths.max() <= most / 8:
            merged = np.add.reduceat(lengths, run_starts(lengths.cumsum() // most))
            source = source.rechunk((*source.chunks[:-1], tuple(merged.tolist())), method="tasks")
        self._source = source
        *self._space, self._lengths = self._source.chunks

    def blocks(self, block_bytes: int, done: Mask) -> Iterator[SeriesBlock]:
        """Cut the gridpoints that are not `done` into blocks."""
        *shape, n = self._source.shape
        size = max(1, block_bytes // (n * self._source.dtype.itemsize))
        flat = np.arange(np.prod(shape)).reshape(shape)
        ends = [np.r_[0, np.cumsum(chunks)] for chunks in self._space]
        for tile in product(*(range(len(chunks)) for chunks in self._space)):
            members = flat[
                tuple(slice(e[i], e[i + 1]) for e, i in zip(ends, tile, strict=True))
            ].ravel()
            edges = np.r_[run_starts(done[members]), len(members)].tolist()
            for first, end in pairwise(edges):
                for start in range(first, first if done[members[first]] else end, size):
                    rows = slice(start, min(start + size, end))
                    yield SeriesBlock(tile, rows, members[rows])

    def in_memory(self, blocks: list[SeriesBlock]) -> Any:
        """Return the blocks as a lazy array (series, time) that depends on the pieces."""
        pieces = range(len(self._lengths))
        tasks = [
            (
                partial(_join_in_memory, block.rows),
                [(self._source.name, *block.tile, i) for i in pieces],
            )
            for block in blocks
        ]
        return self._lazy(blocks, tasks, dict(self._source.__dask_graph__()))

    def through_scratch(
        self,
        blocks: list[SeriesBlock],
        folder: Path,
        run: Callable[[Graph, list[Hashable]], object],
    ) -> Any:
        """Write the pieces that the blocks need and `folder` lacks. Return the blocks, lazily."""
        folder = folder.absolute() / tokenize(self._source.chunks, str(self._source.dtype))[:12]
        graph: Graph = dict(self._source.__dask_graph__())
        keys: list[Hashable] = []
        needed = 0
        for tile, i in product(
            dict.fromkeys(block.tile for block in blocks), range(len(self._lengths))
        ):
            points = np.prod([chunks[at] for chunks, at in zip(self._space, tile, strict=True)])
            size = int(points) * self._lengths[i] * self._source.dtype.itemsize
            path = _piece_path(folder, tile, i)
            if not (path.exists() and path.stat().st_size == size):
                keys.append((f"spill-{tokenize(folder)}", *tile, i))
                graph[keys[-1]] = (partial(_spill, path), (self._source.name, *tile, i))
                needed += size
        if needed > (free := free_bytes(folder)):
            raise InputError(
                f"The data do not fit in memory, and need {needed / 1e9:.2f} GB of scratch space, "
                "but "
                f"{folder.parents[1]} has {free / 1e9:.2f} GB free. Choose another folder with "
                "--scratch, or raise --memory."
            )
        if keys:
            run(graph, keys)
        read = partial(_join_from_scratch, folder, self._lengths, self._source.dtype)
        return self._lazy(
            blocks, [(partial(read, block.tile, block.rows),) for block in blocks], {}
        )

    def _lazy(self, blocks: list[SeriesBlock], tasks: list[Any], graph: Graph) -> Any:
        name = f"series-{tokenize(self._source.name, [(b.tile, b.rows) for b in blocks])}"
        graph |= {(name, i, 0): task for i, task in enumerate(tasks)}
        chunks = (tuple(len(block.positions) for block in blocks), (sum(self._lengths),))
        return dask.array.Array(graph, name, chunks, dtype=self._source.dtype)


def _piece_path(folder: Path, tile: tuple[int, ...], i: int) -> Path:
    return folder / "-".join(map(str, (*tile, i)))


def _join_in_memory(rows: slice, pieces: list[Array]) -> Array:
    parts = [piece.reshape(-1, piece.shape[-1])[rows] for piece in pieces]
    out = np.empty((len(parts[0]), sum(part.shape[1] for part in parts)), parts[0].dtype)
    parts = [
        part[:, start : start + _STEPS_AT_ONCE]
        for part in parts
        for start in range(0, part.shape[1], _STEPS_AT_ONCE)
    ]
    return np.concatenate(parts, axis=1, out=out)


def _spill(path: Path, piece: Array) -> None:
    with atomic(path) as temporary, temporary.open("wb") as file:
        file.write(np.ascontiguousarray(piece).data)
        file.flush()
        os.fsync(file.fileno())  # after a crash, an unwritten piece would read as dry days


def _join_from_scratch(
    folder: Path, lengths: tuple[int, ...], dtype: np.dtype[Any], tile: tuple[int, ...], rows: slice
) -> Array:
    count = rows.stop - rows.start
    out, start = np.empty((count, sum(lengths)), dtype), 0
    for i, length in enumerate(lengths):
        path, offset = _piece_path(folder, tile, i), rows.start * length * dtype.itemsize
        try:
            part = np.fromfile(path, dtype, count * length, offset=offset).reshape(count, length)
        except (OSError, ValueError) as error:
            raise InputError(
                f"The scratch file {path} has gone, or is short. Choose a --scratch folder that "
                "every worker sees and nothing cleans, and run again."
            ) from error
        out[:, start : start + length] = part
        start += length
    return out
