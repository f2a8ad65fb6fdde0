"""Cutting a record into pieces that follow how its files are stored."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import dask.array
import numpy as np
from dask.base import tokenize

from climrank.core.arrays import Array, Ints, run_starts
from climrank.core.notes import deferred
from climrank.inputs.grids.gridfile import GridFile, Reader
from climrank.inputs.remote.mirror import Wanted, is_mirror
from climrank.rain.amounts import LEAST_SAMPLE_STEPS, SAMPLE_GRIDPOINTS

Positions = dict[Hashable, Ints]

PIECE_BYTES = 2**26
"""Where no memory budget says otherwise."""
_SAMPLE_VALUES = 100_000
_STORED_CHUNKS_PER_READ = 2048
"""HDF5 keeps a record in memory for each stored chunk of one read."""
_UNPACKED_PER_READ = 2**23
"""Values. Chunks are unpacked whole, and the threads should get equal shares of that work."""


@dataclass(frozen=True)
class Layout:
    """Where each time step lies, and how to cut the record into pieces."""

    files: list[GridFile]
    readers: list[Reader]
    space: Positions
    file_of_step: Ints
    position: Ints
    """For each time step, its file's place in `files`, and its own place in that file."""
    piece_bytes: int
    whole_maps: bool = False
    """Cut only along time, whatever the storage."""

    def _extents(self, file: GridFile) -> dict[Hashable, int]:
        """Grow a stored chunk, along the fastest dimension first, to the size of a piece."""
        spans = {dim: int(np.ptp(at)) + 1 for dim, at in self.space.items()}
        spans["time"] = len(file.times.axis)
        chunk = {dim: file.stored_chunks.get(dim, 1) for dim in spans}
        room = self.piece_bytes / self.readers[0].decoder.dtype.itemsize
        room /= math.prod(min(chunk[dim], spans[dim]) for dim in spans)
        if file.stored_chunks:
            room = min(
                room, _STORED_CHUNKS_PER_READ, _UNPACKED_PER_READ / math.prod(chunk.values())
            )
        extents = dict(chunk)
        for dim in reversed(file.stored_dims):
            needed = -(-spans[dim] // chunk[dim])
            taken = max(1, min(needed, int(room)))
            extents[dim] = 2**62 if taken == needed else taken * chunk[dim]
            room /= taken
        return extents

    def tiles(self) -> list[list[Ints]]:
        """Cut each dimension of the grid as the first file's storage suggests."""
        if self.whole_maps:
            return [[at] for at in self.space.values()]
        extents = self._extents(self.files[0])
        return [np.split(at, run_starts(at // extents[dim])[1:]) for dim, at in self.space.items()]

    def batches(self, steps: Ints) -> list[Ints]:
        """Cut steps into runs that each lie close together in one file."""
        area = math.prod(max(int(np.ptp(t)) + 1 for t in tiles) for tiles in self.tiles())
        most = max(1, self.piece_bytes // (area * self.readers[0].decoder.dtype.itemsize))
        natural = [self._extents(file)["time"] for file in self.files]
        lengths = np.minimum(natural, most)
        for i, file in enumerate(self.files):  # whole stored chunks, where one fits
            chunk = file.stored_chunks.get("time", 1)
            lengths[i] -= lengths[i] % chunk if lengths[i] >= chunk else 0
        file_of_step = self.file_of_step[steps]
        labels = self.position[steps] // lengths[file_of_step] * len(self.files) + file_of_step
        return np.split(steps, run_starts(labels)[1:])

    def task(self, batch: Ints, tile: tuple[Ints, ...]) -> "partial[Array]":
        wanted = {"time": self.position[batch], **dict(zip(self.space, tile, strict=True))}
        return partial(self.readers[self.file_of_step[batch[0]]], wanted)

    def read_sample(self, steps: Ints) -> Array:
        """Read the first of these steps, for a few gridpoints around one that has data."""
        first = self.task(steps[:1], tuple(self.space.values()))()[0]
        known = np.argwhere(~np.isnan(first))
        middle = known[len(known) // 2] if len(known) else np.zeros(first.ndim, int)
        side = round(SAMPLE_GRIDPOINTS ** (1 / max(len(self.space), 1)))
        around = zip(self.space.values(), middle, strict=True)
        tile = tuple(at[max(i - side // 2, 0) :][:side] for at, i in around)
        chunk = math.prod(n for dim, n in self.files[0].stored_chunks.items() if dim != "time")
        values_per_step = max(chunk, math.prod(map(len, tile)))
        steps = steps[: max(_SAMPLE_VALUES // values_per_step, LEAST_SAMPLE_STEPS)]
        runs = np.split(steps, run_starts(self.file_of_step[steps])[1:])[:LEAST_SAMPLE_STEPS]
        return np.concatenate([self.task(run, tile)().reshape(len(run), -1) for run in runs])

    def remote_parts(self, steps: Ints) -> list[Wanted]:
        """List what reading these steps takes from remote stores."""
        wanted = []
        for i, file in enumerate(self.files):
            positions = self.position[steps[self.file_of_step[steps] == i]]
            if len(positions) and is_mirror(file.path):
                box = file.folding.box({"time": positions, **self.space})
                wanted += [Wanted(file.path, part.address, box) for part in file.parts]
        return wanted

    def lazy(self, steps: Ints) -> Any:
        cuts = [self.batches(steps), *self.tiles()]
        stamps = [file.path.stat().st_mtime_ns for file in self.files]
        name = f"read-{tokenize(repr(self.readers), stamps, self.space, steps, self.piece_bytes)}"
        graph = {}
        for piece in product(*map(enumerate, cuts)):
            block_index, (batch, *tile) = zip(*piece, strict=True)
            graph[name, *block_index] = (deferred(self.task(batch, tuple(tile))),)
        chunks = tuple(tuple(map(len, cut)) for cut in cuts)
        return dask.array.Array(graph, name, chunks, dtype=self.readers[0].decoder.dtype)
