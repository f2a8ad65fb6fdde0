"""`trend_test` in bounded memory, keeping each finished block so that a killed run can resume."""

import threading
import uuid
import zipfile
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from climrank.analysis.engine.budget import RESULT_BYTES_PER_SERIES, Budget
from climrank.analysis.engine.transpose import Graph, Transposer
from climrank.analysis.plan import Plan
from climrank.analysis.result import FIELD, assemble
from climrank.analysis.trend import apply_kernel
from climrank.core.arrays import Floats, Ints
from climrank.core.errors import InputError, warn
from climrank.core.files import atomic
from climrank.core.progress import log
from climrank.stats.resampling import Null


@dataclass(frozen=True)
class Engine:
    """What runs the tasks."""

    budget: Budget
    run: Callable[[str, Graph, list[Hashable]], object]
    """Computes keys of a graph for their side effects, with progress under a label."""
    shares_memory: bool = True


def run_blockwise(
    field: xr.DataArray, plan: Plan, engine: Engine, finished: Path, scratch: Path, label: str
) -> xr.Dataset:
    """Test a lazy field. `finished` and `scratch` must hold only work on these same inputs."""
    series = plan.select(field).variable.transpose(..., plan.time_dim)
    n_series, budget = series.size // series.shape[-1], engine.budget
    if n_series * RESULT_BYTES_PER_SERIES > budget.data_bytes:
        warn(
            f"The results of {n_series:,} series alone take about "
            f"{n_series * RESULT_BYTES_PER_SERIES / 1e6:.0f} MB, so the run may exceed --memory."
        )
    results = _room_for(n_series, plan.width, budget, scratch)
    known = np.zeros(n_series, bool)

    def collect() -> None:
        for positions, values in filter(None, map(_load, finished.glob("*.npz"))):
            results[positions], known[positions] = values, True

    collect()
    if known.any():
        log.info(
            "%s: resuming, with %d of %d gridpoints already done", label, known.sum(), n_series
        )
    transposer = Transposer(series.data, min(budget.piece_bytes, series.nbytes // 4))
    blocks = list(transposer.blocks(budget.block_bytes(series.nbytes), known))
    if blocks:
        if engine.shares_memory:
            threading.Thread(target=_warm_up, args=(plan, series.dtype)).start()
        chunks = series.data.chunks
        comes_as_series = len(chunks[-1]) == 1 and series.data.chunksize != series.shape
        if comes_as_series or (engine.shares_memory and budget.holds(series.nbytes)):
            lazy = transposer.in_memory(blocks)
        else:
            spill = partial(engine.run, f"{label}: transposing through {scratch.parent}")
            lazy = transposer.through_scratch(blocks, scratch, spill)
        packed = apply_kernel(xr.Variable(("series", plan.time_dim), lazy), plan).data
        graph: Graph = dict(packed.__dask_graph__())
        name = f"save-{uuid.uuid4().hex}"
        for i, block in enumerate(blocks):
            graph[name, i] = (
                partial(_save, finished.absolute(), block.positions),
                (packed.name, i, 0),
            )
        count = sum(len(block.positions) for block in blocks)
        engine.run(
            f"{label}: testing {count:,} gridpoints", graph, [(name, i) for i in range(len(blocks))]
        )
        collect()
    if not known.all():
        raise InputError(
            f"The workers' results did not arrive in {finished}. Choose an --output folder on a "
            "file system that every worker shares."
        )
    whole = results.reshape(*series.shape[:-1], -1)
    return assemble(xr.Variable((*series.dims[:-1], FIELD), whole), field, plan)


def _room_for(n_series: int, width: int, budget: Budget, scratch: Path) -> Floats:
    """Most columns serve only the whole-map steps. On a large map they wait in a file."""
    if 8 * n_series * width <= max(budget.data_bytes / 4, 2**24):
        return np.empty((n_series, width))
    with atomic(scratch / "results") as path, path.open("wb") as file:
        for _ in range(width):  # claims the space, which a mapped file would find lacking too late
            file.write(bytes(8 * n_series))
    return np.memmap(scratch / "results", float, "r+", shape=(n_series, width))


def _warm_up(plan: Plan, dtype: np.dtype[Any]) -> None:
    """Load the compiled loops while the files are being read, which takes only one core."""
    n = len(plan.kernel.decades)
    kernel = replace(plan.kernel, null=Null())
    kernel(np.arange(n).astype(dtype), np.zeros((n, 1)))


def _save(folder: Path, positions: Ints, values: Floats) -> None:
    with atomic(folder / f"{positions[0]}+{len(positions)}.npz") as path, path.open("wb") as file:
        np.savez(file, positions=positions, values=values)


def _load(path: Path) -> tuple[Ints, Floats] | None:
    try:
        with np.load(path) as stored:
            return stored["positions"], stored["values"]
    except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
        return None  # its checksum shows damage, so the block is done again
