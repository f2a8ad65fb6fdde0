"""Which series of a grid are the members of an ensemble, and which model each is of."""

import math
import re
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import product

import numpy as np
import xarray as xr

from climrank.cf.dimensions import Role, role_of
from climrank.core.arrays import Ints
from climrank.core.errors import InputError, listed

MEMBER, MODEL = "member", "source_id"
"""The dimension and the coordinate of runs that come from files of their own."""
NO_MEMBERS, EACH_FILE = "no", "files"
"""The values of --members that name no dimension."""

_MODEL_NAMES = ("source_id", "model_id", "models", "model", "source", "gcm")
_MODEL_AND_VARIANT = re.compile(r"(.+?)[\W_]+r\d+i\d+p\d+")


@dataclass(frozen=True)
class Members:
    """Several dimensions, such as model and member, count as one."""

    sizes: dict[Hashable, int]
    names: list[str]
    models: list[str]
    """Empty texts, if nothing says."""

    @classmethod
    def of(cls, grid: xr.DataArray, choice: str | None = None) -> "Members | None":
        """`choice` is the option: a dimension, "no", or None to go by the usual names."""
        variables = {name: coordinate.variable for name, coordinate in grid.coords.items()}
        roles = {dim: role_of(dim, variables) for dim in grid.dims}
        if choice == NO_MEMBERS:
            return None
        if choice not in (None, EACH_FILE) and choice not in roles:
            raise InputError(
                f"--members {choice}: the field has no such dimension. Beside time it has: "
                f"{listed(roles) or 'none'}. If each file or folder is a run, give --members "
                f"{EACH_FILE}."
            )
        return cls.along(grid, [d for d in roles if d == choice or roles[d] is Role.MEMBERS])

    @classmethod
    def along(cls, grid: xr.DataArray, dims: list[Hashable]) -> "Members | None":
        sizes = {dim: grid.sizes[dim] for dim in grid.dims if dim in dims}
        if math.prod(sizes.values()) < 2:
            return None
        names = [" ".join(parts) for parts in product(*(labels_along(grid, dim) for dim in sizes))]
        return cls(sizes, names, _models(grid, sizes, names))

    def __len__(self) -> int:
        return len(self.names)

    def places(self, grid: xr.DataArray) -> xr.DataArray:
        """Return the grid of one member, with no coordinate that tells which."""
        own = [name for name, c in grid.coords.items() if self.sizes.keys() & set(c.dims)]
        return grid.drop_vars(own).isel(dict.fromkeys(self.sizes, 0))

    def rows(self, grid: xr.DataArray) -> Ints:
        """Return the positions in the flattened grid, with the shape (member, place)."""
        positions = xr.Variable(grid.dims, np.arange(grid.size).reshape(grid.shape))
        return np.asarray(positions.transpose(*self.sizes, ...).data.reshape(len(self), -1))

    def votes(self, among: list[int]) -> list[list[int]]:
        """Group some of the members: by model or, if there is but one model, each alone."""
        by_model: dict[str, list[int]] = {}
        for member in among:
            by_model.setdefault(self.models[member], []).append(member)
        return list(by_model.values()) if len(by_model) > 1 else [[member] for member in among]


def _texts(values: xr.Variable) -> list[str]:
    return [f"{v:g}" if isinstance(v, float) else str(v) for v in np.ravel(values).tolist()]


def labels_along(grid: xr.DataArray, dim: Hashable, first: int = 1) -> list[str]:
    """Return the first coordinate that tells them all apart, or else their numbers."""
    along = [c.variable for c in grid.coords.values() if c.dims == (dim,) and c.dtype.kind in "OUT"]
    own = [grid[dim].variable] * (dim in grid.coords)
    candidates = (_texts(labels) for labels in (*along, *own))
    numbers = [str(first + i) for i in range(grid.sizes[dim])]
    return next((texts for texts in candidates if len(set(texts)) == len(texts)), numbers)


def _models(grid: xr.DataArray, sizes: dict[Hashable, int], names: list[str]) -> list[str]:
    offered = {str(name).lower(): name for name in (*grid.coords, *sizes)}
    for name in (offered[key] for key in _MODEL_NAMES if key in offered):
        if set(grid[name].dims) <= set(sizes):
            labels = _texts(grid[name].variable.set_dims(sizes))
            return [(_MODEL_AND_VARIANT.match(label) or ["", label])[1] for label in labels]
    found = [_MODEL_AND_VARIANT.match(name) for name in names]
    return [match[1] for match in found if match] if all(found) else [""] * len(names)
