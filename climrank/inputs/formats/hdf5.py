"""Deflated NetCDF 4 chunks, unpacked on every thread.

The netCDF library unpacks under its one lock. Here h5py only says where the chunks lie, and
libdeflate, which releases the GIL, unpacks them. Anything unusual is left to the library.
"""

import math
import threading
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from climrank.core.arrays import Array, Ints

_DEFLATE, _SHUFFLE = 1, 2
_BATCH_BYTES = 2**19
_INDEXING = threading.Lock()


@dataclass(frozen=True)
class _Index:
    shape: tuple[int, ...]
    chunk: tuple[int, ...]
    dtype: np.dtype[Any]
    is_shuffled: bool
    places: Ints
    """Shape (*chunks along each axis, 2): the offset and the size; 0 for an unusual chunk."""


@lru_cache(maxsize=16)
def _index(path: Path, variable: str, stamp: tuple[int, int]) -> _Index | None:
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            stored = file[variable]
            settings = stored.id.get_create_plist()
            filters = [settings.get_filter(i)[0] for i in range(settings.get_nfilters())]
            is_plain = stored.id.get_type() == h5py.h5t.py_create(stored.dtype)
            is_renamed = f"_nc4_non_coord_{variable.rpartition('/')[2]}" in stored.parent
            if filters not in ([_DEFLATE], [_SHUFFLE, _DEFLATE]) or file.userblock_size:
                return None
            if is_renamed or not is_plain or stored.dtype.kind not in "fiu" or stored.file != file:
                return None
            # HDF5 indexes such chunks with that dimension first, and may report wrong places.
            if None in stored.maxshape[1:]:
                return None
            found: list[tuple[int, ...]] = []
            stored.id.chunk_iter(
                lambda c: found.append(
                    (*c.chunk_offset, c.byte_offset, c.size * (not c.filter_mask))
                )
            )
            table = np.array(found, np.int64).reshape(-1, stored.ndim + 2)
            places = np.zeros((*-(-np.array(stored.shape) // stored.chunks), 2), np.int64)
            places[tuple((table[:, :-2] // stored.chunks).T)] = table[:, -2:]
            return _Index(stored.shape, stored.chunks, stored.dtype, len(filters) == 2, places)
    except (OSError, KeyError, ValueError, IndexError, RuntimeError, AttributeError, TypeError):
        return None


def read_deflated(path: Path, variable: str, slices: tuple[slice, ...]) -> Array | None:
    """Return the stored numbers, or None if the netCDF library must read them."""
    status = path.stat()
    with _INDEXING:
        index = _index(path.absolute(), variable, (status.st_size, status.st_mtime_ns))
    if index is None or any(s.stop > n for s, n in zip(slices, index.shape, strict=True)):
        return None
    spans = [range(s.start // n, -(-s.stop // n)) for s, n in zip(slices, index.chunk, strict=True)]
    places = index.places[tuple(slice(span.start, span.stop) for span in spans)]
    if not places[..., 1].all():
        return None

    itemsize = index.dtype.itemsize
    out = np.empty((*(s.stop - s.start for s in slices), itemsize), np.uint8)
    # Chunks that follow each other along the first axis are unshuffled and copied together.
    together = max(_BATCH_BYTES // (math.prod(index.chunk) * itemsize), 1)
    with path.open("rb") as file:
        for across in product(*(range(len(span)) for span in spans[1:])):
            column = np.moveaxis(places, 0, -2)[across].tolist()
            for first in range(0, len(column), together):
                block = _unpacked(file, column[first : first + together], index)
                corner = [
                    span[i] * n
                    for span, i, n in zip(spans, (first, *across), index.chunk, strict=True)
                ]
                lengths = (block.shape[0] * block.shape[1], *index.chunk[1:])
                ends = [
                    (max(s.start, at), min(s.stop, at + n))
                    for s, at, n in zip(slices, corner, lengths, strict=True)
                ]
                inside = [slice(a - at, b - at) for (a, b), at in zip(ends, corner, strict=True)]
                target = out[
                    tuple(
                        slice(a - s.start, b - s.start)
                        for (a, b), s in zip(ends, slices, strict=True)
                    )
                ]
                part = block[(slice(None), slice(None), *inside[1:])]
                for byte in range(itemsize):
                    plane = part[..., byte]
                    target[..., byte] = plane.reshape(-1, *plane.shape[2:])[inside[0]]
    return out.view(index.dtype)[..., 0]


def _unpacked(file: BinaryIO, places: list[list[int]], index: _Index) -> Array:
    """Return a view of shape (chunk, *the chunk's shape, byte)."""
    import deflate

    itemsize, parts = index.dtype.itemsize, []
    size = math.prod(index.chunk) * itemsize
    for offset, length in places:
        file.seek(offset)
        try:
            parts.append(deflate.zlib_decompress(file.read(length), size))
        except deflate.DeflateError as error:
            raise ValueError(f"the chunk at byte {offset:,} fails its check") from error
        if len(parts[-1]) != size:
            raise ValueError(f"the chunk at byte {offset:,} is short")
    raw = np.frombuffer(parts[0] if len(parts) == 1 else b"".join(parts), np.uint8)
    if index.is_shuffled:
        return np.moveaxis(raw.reshape(len(parts), itemsize, *index.chunk), 1, -1)
    return raw.reshape(len(parts), *index.chunk, itemsize)
