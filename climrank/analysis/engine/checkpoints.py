"""Finished blocks on disk, each with its series' positions and results."""

import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from climrank.core.arrays import Array, Ints
from climrank.core.files import atomic


def save(folder: Path, positions: Ints, results: Array) -> None:
    with atomic(folder / f"{positions[0]}+{len(positions)}.npz") as path, path.open("wb") as file:
        np.savez(file, positions=positions, results=results)


def load(folder: Path) -> Iterator[tuple[Ints, Array]]:
    """Yield each sound block's positions and results."""
    for path in folder.glob("*.npz"):
        try:
            with np.load(path) as stored:
                block = stored["positions"], stored["results"]
        except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
            continue  # its checksum shows damage, so the block is done again
        yield block
