"""`trend_test` in bounded memory, keeping each finished block so that a killed run can resume."""

import threading
import uuid
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from climrank.analysis.about import about_of
from climrank.analysis.engine import checkpoints
from climrank.analysis.engine.budget import RESULT_BYTES_PER_SERIES, Budget, allowed_cpus
from climrank.analysis.engine.rowfile import RowFile
from climrank.analysis.engine.transpose import Graph, SeriesBlock, Transposer
from climrank.analysis.pipeline import analysed
from climrank.analysis.plan import Plan, PlanResults, select_steps
from climrank.analysis.source_cells import source_cells
from climrank.analysis.trend import apply_kernel
from climrank.core.arrays import Array, Ints, Mask
from climrank.core.errors import InputError, warn
from climrank.core.parallel import in_order, threads
from climrank.core.progress import log
from climrank.core.records import from_structured, map_arrays, put, structured_type
from climrank.result.model import Result
from climrank.stats.ranks.resampling import NullDistribution


@dataclass(frozen=True)
class Engine:
    """What runs the tasks."""

    budget: Budget
    run: Callable[[str, Graph, list[Hashable]], object]
    """Computes keys of a graph for their side effects, with progress under a label."""
    shares_memory: bool = True


@dataclass(frozen=True)
class Task:
    """One plan for the field. `finished` must hold only work on these same inputs."""

    plan: Plan
    finished: Path

    @property
    def of_cells(self) -> Path:
        """For the results of the cells that are sampled from behind area means."""
        return self.finished / "cells"


@dataclass(frozen=True)
class Finished:
    """A task whose blocks are all on disk. Call it for the result."""

    task: Task
    field: xr.DataArray
    budget: Budget
    scratch: Path

    def __call__(self) -> Result:
        plan = self.task.plan
        blocks = (block for _, block in checkpoints.load(self.task.of_cells))
        cells = next((from_structured(block, plan.untested(0)) for block in blocks), None)
        with threads(min(self.budget.workers, allowed_cpus())):
            return analysed(self._results(), cells, plan, about_of(self.field, plan))

    def _results(self) -> PlanResults:
        """Gather the blocks. On a large map, all but the result's variables wait in files."""
        blank, n_series = self.task.plan.untested(0), self.task.plan.grid.size
        fits = self.budget.holds_results(n_series * structured_type(blank).itemsize)

        def room(name: str, like: Array) -> Array | RowFile:
            shape = (n_series, *like.shape[1:])
            if fits or like.ndim == 1 or name.startswith("tests.variables"):
                return np.empty(shape, like.dtype)
            return RowFile(self.scratch / "results" / name, shape, like.dtype)

        results, arrived = map_arrays(room, blank), np.zeros(n_series, bool)

        def place(stored: tuple[Ints, Array]) -> Ints:
            put(results, stored[0], from_structured(stored[1], blank))
            return stored[0]

        for positions in in_order(place, checkpoints.load(self.task.finished)):
            arrived[positions] = True
        if not arrived.all():
            raise InputError(
                f"The workers' results did not arrive in {self.task.finished}. Choose an --output "
                "folder on a file system that every worker shares."
            )
        return results


def run_blockwise(
    field: xr.DataArray, tasks: list[Task], engine: Engine, scratch: Path, label: str
) -> list[Finished]:
    """Test a lazy field in one or more ways, and read it once. Returns what finishes each."""
    time_dim, budget = tasks[0].plan.time_dim, engine.budget
    steps = max((task.plan.steps for task in tasks), key=len)
    if not all(np.isin(task.plan.steps, steps).all() for task in tasks):
        steps = np.unique(np.concatenate([task.plan.steps for task in tasks]))
    series = select_steps(field, time_dim, steps).variable.transpose(..., time_dim)
    n_series = series.size // series.shape[-1]
    if (needed := n_series * len(tasks) * RESULT_BYTES_PER_SERIES) > budget.data_bytes:
        warn(
            f"The results of {n_series:,} series alone take about {needed / 1e6:.0f} MB, so the "
            "run may exceed --memory."
        )

    done = np.logical_and.reduce([_already_done(task, n_series) for task in tasks])
    if done.any():
        log.info("%s: resuming, with %d of %d gridpoints already done", label, done.sum(), n_series)
    transposer = Transposer(series.data, min(budget.piece_bytes, series.nbytes // 4))
    graph, keys = _test_source_cells(field, tasks)
    if blocks := list(transposer.blocks(budget.block_bytes(series.nbytes), done)):
        if engine.shares_memory:
            threading.Thread(target=_warm_up, args=(tasks[0].plan, series.dtype)).start()
        comes_as_series = len(series.data.chunks[-1]) == 1 and series.data.chunksize != series.shape
        if comes_as_series or (engine.shares_memory and budget.holds(series.nbytes)):
            lazy = transposer.in_memory(blocks)
        else:
            spill = partial(engine.run, f"{label}: transposing through {scratch.parent}")
            lazy = transposer.through_scratch(blocks, scratch, spill)
        in_blocks = xr.DataArray(lazy, dims=("series", time_dim))
        of_blocks, block_keys = _test_and_save(in_blocks, steps, blocks, tasks)
        graph, keys = graph | of_blocks, keys + block_keys
    if keys:
        count = sum(len(block.positions) for block in blocks)
        engine.run(f"{label}: testing {count:,} series", graph, keys)
    return [Finished(task, field, budget, scratch) for task in tasks]


def _already_done(task: Task, n_series: int) -> Mask:
    done = np.zeros(n_series, bool)
    for positions, _ in checkpoints.load(task.finished):
        done[positions] = True
    return done


def _test_source_cells(field: xr.DataArray, tasks: list[Task]) -> tuple[Graph, list[Hashable]]:
    graph: Graph = {}
    keys: list[Hashable] = []
    for task in tasks:
        cells = source_cells(field, task.plan)
        if cells is not None and not any(checkpoints.load(task.of_cells)):
            records = apply_kernel(cells, task.plan).data
            save = partial(checkpoints.save, task.of_cells.absolute(), np.arange(len(cells)))
            keys.append(f"save-{uuid.uuid4().hex}")
            graph |= {**records.__dask_graph__(), keys[-1]: (save, (records.name, 0))}
    return graph, keys


def _test_and_save(
    series: xr.DataArray, steps: Ints, blocks: list[SeriesBlock], tasks: list[Task]
) -> tuple[Graph, list[Hashable]]:
    """Return a graph, and its keys that save each task's results for each block of `series`."""
    graph: Graph = {}
    keys: list[Hashable] = []
    order, positions = np.argsort(steps), np.concatenate([block.positions for block in blocks])
    for task in tasks:
        own_steps = order[np.searchsorted(steps, task.plan.steps, sorter=order)]
        own_series = select_steps(series, task.plan.time_dim, own_steps)
        records = apply_kernel(own_series.variable, task.plan, positions).data
        graph |= records.__dask_graph__()
        name = f"save-{uuid.uuid4().hex}"
        for i, block in enumerate(blocks):
            save = partial(checkpoints.save, task.finished.absolute(), block.positions)
            graph[name, i] = (save, (records.name, i))
            keys.append((name, i))
    return graph, keys


def _warm_up(plan: Plan, dtype: np.dtype[Any]) -> None:
    """Load the compiled loops while the files are being read, which takes only one core."""
    n = len(plan.kernel.decades)
    kernel = replace(plan.kernel, null=NullDistribution())
    kernel(np.arange(n).astype(dtype), np.zeros((n, 1)), None)
