"""Records of arrays that each have a row for every series.

A record is a dataclass or a dict, whose fields are such arrays, further records, or None. Through
`apply_ufunc` and onto the disk it travels as one structured array, with every name and type kept.
"""

from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np

from climrank.core.arrays import Array, Ints, Mask

Record = TypeVar("Record")

SLAB_SERIES = 2048
"""Series handled at a time: enough to hide Python's overhead, few enough to need little memory."""
_YEARS_IN_A_SLAB = 200_000


class Rows(Protocol):
    """An array that may lie in a file. Take from it only the rows that are needed."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, rows: Any, /) -> Any: ...


def slabs(n_series: int, size: int = SLAB_SERIES) -> Iterator[slice]:
    for start in range(0, n_series, size):
        yield slice(start, min(start + size, n_series))


def series_in_a_slab(n_years: int) -> int:
    """For the work on years, which makes dozens of copies."""
    return min(max(_YEARS_IN_A_SLAB // n_years, 1), 2 * SLAB_SERIES)


def as_slice(rows: slice | Ints | Mask) -> slice | Ints | Mask:
    """A slice is faster, where numbered rows follow each other."""
    if isinstance(rows, np.ndarray) and rows.dtype.kind == "i" and len(rows):
        return slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows
    return rows


def rows_of(values: Array, rows: slice | Ints | Mask) -> Array:
    """Take some rows, unless there is one that all series share."""
    return values if len(values) == 1 else values[as_slice(rows)]


def map_arrays(function: Callable[[str, Any], Any], record: Record, path: str = "") -> Record:
    """Replace each array by `function(name, array)`. Names are like "noise_fits.df"."""
    given: Any = record
    if isinstance(given, dict):
        given = {key: map_arrays(function, part, f"{path}{key}.") for key, part in given.items()}
    elif is_dataclass(given) and not isinstance(given, type):
        parts = {field.name: getattr(given, field.name) for field in fields(given)}
        given = replace(given, **map_arrays(function, parts, path))
    elif given is not None:
        given = function(path.removesuffix("."), given)
    mapped: Record = given
    return mapped


def arrays_of(record: object) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    map_arrays(arrays.setdefault, record)
    return arrays


def take(record: Record, rows: slice | Ints | Mask) -> Record:
    """Return some of the series, in memory."""
    return map_arrays(lambda _, array: np.asarray(array[rows]), record)


def put(record: Record, rows: slice | Ints | Mask, part: Record) -> None:
    """Write `part` over some of the series."""
    targets, rows = arrays_of(record), as_slice(rows)
    for name, array in arrays_of(part).items():
        targets[name][rows] = array


def concatenate(records: list[Record]) -> Record:
    parts = [arrays_of(record) for record in records]
    return map_arrays(lambda name, _: np.concatenate([part[name] for part in parts]), records[0])


def structured_type(record: object) -> np.dtype[Any]:
    return np.dtype([(name, a.dtype, a.shape[1:]) for name, a in arrays_of(record).items()])


def to_structured(record: object) -> Array:
    arrays = arrays_of(record)
    structured = np.empty(len(next(iter(arrays.values()))), structured_type(record))
    for name, array in arrays.items():
        structured[name] = array
    return structured


def from_structured(structured: Array, like: Record) -> Record:
    """View a structured array of any shape as a record."""
    rows = structured.reshape(-1)
    return map_arrays(lambda name, _: rows[name], like)
