"""Finished blocks on disk: each series' row of results and, apart from it, its yearly means."""

import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from climrank.core.arrays import Array, Floats, Ints
from climrank.core.errors import InputError
from climrank.core.files import atomic


def save(folder: Path, positions: Ints, years: slice, values: Floats) -> None:
    """Keep a block. The columns `years` go apart, so that the whole-map steps never hold them."""
    with np.errstate(over="ignore"):
        yearly = values[:, years].astype(np.float32)
    with atomic(folder / f"{positions[0]}+{len(positions)}.npz") as path, path.open("wb") as file:
        np.savez(file, positions=positions, values=np.delete(values, years, 1), yearly=yearly)


def load(folder: Path, *names: str, among: Ints | None = None) -> Iterator[list[Array]]:
    """Yield each sound block's positions and named arrays, if it has any series `among` those."""
    for path in folder.glob("*.npz"):
        try:
            with np.load(path) as stored:
                positions = stored["positions"]
                if among is not None and not np.isin(positions, among).any():
                    continue
                block = [positions, *(stored[name] for name in names)]
        except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
            continue  # its checksum shows damage, so the block is done again
        yield block


def not_arrived(folder: Path) -> InputError:
    return InputError(
        f"The workers' results did not arrive in {folder}. Choose an --output folder on a file "
        "system that every worker shares."
    )


@dataclass(frozen=True)
class SavedYears:
    """The blocks' yearly means as one array (..., year), of which a slice is read at a time."""

    folder: Path
    shape: tuple[int, ...]
    dtype = np.dtype(np.float32)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        grid = np.arange(np.prod(self.shape[:-1], dtype=int)).reshape(self.shape[:-1])[key[:-1]]
        wanted = np.ravel(grid)
        out, found = (
            np.empty((len(wanted), self.shape[-1]), self.dtype),
            np.zeros(len(wanted), bool),
        )
        for positions, yearly in load(self.folder, "yearly", among=wanted):
            inside = np.isin(positions, wanted)
            rows = np.searchsorted(wanted, positions[inside])
            out[rows], found[rows] = yearly[inside], True
        if not found.all():
            raise not_arrived(self.folder)
        return out.reshape(*grid.shape, -1)[..., key[-1]]
