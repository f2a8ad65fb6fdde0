"""Choosing gauges by id or name."""

import os
import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
import xarray as xr

from climrank.cf.axes import lat_lon
from climrank.cf.dimensions import Role, role_of
from climrank.cf.mesh import cell_dimension
from climrank.core.arrays import Ints
from climrank.core.errors import InputError, listed, unknown
from climrank.inputs.gauges.frame import COMMENT_MARKS, first_lines
from climrank.inputs.gauges.names import spelling_key, suggested_role
from climrank.inputs.tables.cells import clean, split_line


def gauge_dimension(grid: xr.DataArray) -> Hashable | None:
    """Name the dimension that lists gauges, or other named places. A grid has none."""
    if (found := lat_lon(grid)) is not None and found[0].ndim:
        is_list = found[0].ndim == 1 and found[0].dims == found[1].dims
        return found[0].dims[0] if is_list and cell_dimension(grid) is None else None
    variables = {name: coordinate.variable for name, coordinate in grid.coords.items()}
    dims = [dim for dim in grid.dims if role_of(dim, variables) in (Role.SPACE, Role.UNKNOWN)]
    return dims[0] if len(dims) == 1 else None


def chosen_gauges(
    grid: xr.DataArray, given: str | os.PathLike[str] | Sequence[object]
) -> tuple[dict[Hashable, Ints], list[str]]:
    """Return the positions of the gauges of --gauges, and the file that lists them, if one does."""
    if (dim := gauge_dimension(grid)) is None:
        raise InputError("--gauges chooses among gauges, and this is a grid. Use --region.")
    catalogue, files = _Catalogue(grid, dim), []
    if not isinstance(given, str | os.PathLike):
        wanted = [str(name) for name in np.ravel(list(given)).tolist()]
    elif os.path.isfile(path := Path(given).expanduser()):  # noqa: PTH113, as a list may be long
        wanted, files = _listed_in(path, catalogue), [str(path)]
    elif re.search(r"(?i)\.(txt|csv|tsv)$", str(given)):
        raise InputError(f"{given} does not exist. Check the path, which starts from {Path.cwd()}.")
    else:
        wanted = list(catalogue.split(str(given)))
    if not wanted:
        raise InputError(f"--gauges {given} names no gauge. Give ids or names, or a file of them.")
    return {dim: catalogue.positions(wanted)}, files


def _is_id(coordinate: xr.DataArray) -> bool:
    is_own = coordinate.name in coordinate.dims or suggested_role(str(coordinate.name)) == "station"
    return is_own or coordinate.attrs.get("cf_role") == "timeseries_id"


def _is_label(coordinate: xr.DataArray) -> bool:
    """A number that is no id, such as a height, names no gauge. Nor does a position in the file."""
    return coordinate.dtype.kind in "OSUT" or _is_id(coordinate)


def _as_text(label: object) -> str:
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


class _Catalogue:
    """The gauges' ids and names."""

    def __init__(self, grid: xr.DataArray, dim: Hashable) -> None:
        along = [c for c in grid.coords.values() if c.dims == (dim,)]
        if not (named := sorted(filter(_is_label, along), key=lambda c: not _is_id(c))):
            raise InputError("These series have no ids or names. Choose them with --region.")
        labels = [list(map(_as_text, coordinate.values.tolist())) for coordinate in named]
        self._ids, self._labels = labels[0], [label for own in labels for label in own if label]
        self._tables: list[tuple[Callable[[str], str], dict[str, set[int]]]] = []
        for spell in (str.strip, spelling_key):
            table: dict[str, set[int]] = {}
            for position, label in chain.from_iterable(map(enumerate, labels)):
                table.setdefault(spell(label), set()).add(position)
            self._tables.append((spell, table))

    def find(self, name: str) -> list[int]:
        """Return the positions of the gauges with that label, or else with one spelled alike."""
        for spell, table in self._tables:
            if name.strip() and (found := table.get(spell(name.strip()))):
                return sorted(found)
        return []

    def split(self, text: str) -> Iterator[str]:
        """Split at commas, but not at those within a name, as in "Oxford, UK"."""
        parts = text.split(",")
        while parts:
            length = next((n for n in (4, 3, 2) if self.find(",".join(parts[:n]))), 1)
            name, parts = ",".join(parts[:length]).strip(), parts[length:]
            if name:
                yield name

    def positions(self, names: list[str]) -> Ints:
        found = {name: self.find(name) for name in names}
        if lacking := [name for name, positions in found.items() if not positions]:
            others = f" Nor is there {listed(lacking[1:], 5)}." if lacking[1:] else ""
            raise InputError(f"{unknown('gauge', lacking[0], self._labels)}{others}")
        for name, positions in found.items():
            if len(positions) > 1:
                ids = listed(self._ids[position] for position in positions)
                raise InputError(f"Several gauges are called {name!r}. Give their ids: {ids}.")
        return np.unique(list(found.values()))


def _listed_in(path: Path, catalogue: _Catalogue) -> list[str]:
    """Read the column of ids or of names under a header; or, with no header, every entry."""
    try:
        lines = map(clean, path.read_text(first_lines(path)[1], "replace").splitlines())
    except InputError:
        raise InputError(
            f"{path} is no text file. Save the list of gauges as text or CSV."
        ) from None
    rows = [[line] if catalogue.find(line) else _cells(line) for line in lines]
    rows = [row for row in rows if any(row) and not row[0].startswith(COMMENT_MARKS)]
    start = next((i for i, row in enumerate(rows) if any(map(catalogue.find, row))), len(rows))
    for i in reversed(range(start)):  # a title above the header may look like one
        roles = [suggested_role(cell) for cell in rows[i]]
        if columns := [roles.index(role) for role in ("station", "name") if role in roles]:
            rows = [row[columns[0] :][:1] for row in rows[i + 1 :]]
            break
    return [cell for row in rows for cell in row if cell]


def _cells(line: str) -> list[str]:
    delimiter = next((mark for mark in ";\t|" if mark in line), ",")
    return [cell.strip() for cell in split_line(line, delimiter)]
