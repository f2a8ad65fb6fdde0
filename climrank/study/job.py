"""The main job: open, select, align, test, write."""

from contextlib import ExitStack
from dataclasses import dataclass

import xarray as xr

from climrank.analysis.engine.blockwise import Engine, Task, run_blockwise
from climrank.core.errors import listed, listening, warn
from climrank.core.progress import log
from climrank.hpc.cluster import budget_for, engine_for
from climrank.outputs.store import result_attributes
from climrank.outputs.summary import Row
from climrank.study.choice import scenarios_of
from climrank.study.folder import failure_path, require_room, summarise, write_map
from climrank.study.held import Held
from climrank.study.options import RunOptions
from climrank.study.scenario import SYNTHETIC_ADVICE, Prepared, output_folder
from climrank.study.sources import Opened


@dataclass(frozen=True)
class Outcome:
    results: dict[str, xr.Dataset]
    """This run's scenarios."""
    rows: list[Row]
    """The table of the whole output folder."""


def prepare(given: RunOptions, held: Held | None = None) -> list[Prepared]:
    """Open, select and align every scenario, before any earlier output is touched."""
    scenarios = scenarios_of(given, held)
    if scenarios[0].synthetic:
        log.warning("SYNTHETIC DATA. %s", SYNTHETIC_ADVICE)
    options = scenarios[0].options
    opened = Opened(budget_for(options).piece_bytes)
    jobs = [Prepared.of(scenario, opened) for scenario in scenarios]
    require_room(output_folder(options), [s.name for s in scenarios], not options.no_maps)
    return jobs


def _test_and_write(
    jobs: list[Prepared], engine: Engine, given: RunOptions
) -> dict[str, xr.Dataset]:
    """Do the scenarios that share a field, from one read of it."""
    with ExitStack() as stack:
        # Locks are taken in one order, so that two runs cannot each wait for the other.
        works = {
            job.path: stack.enter_context(job.workspace())
            for job in sorted(jobs, key=lambda job: job.path)
        }
        results = {job.path: result for job in jobs if (result := job.stored()) is not None}
        if pending := [job for job in jobs if job.path not in results]:
            tasks = [Task(job.plan, works[job.path].finished) for job in pending]
            label = listed(dict.fromkeys(j.scenario.family or j.scenario.name for j in pending), 3)
            with ExitStack() as listeners:
                for job in pending:
                    listeners.enter_context(listening(works[job.path].note))
                scratch = works[pending[0].path].scratch
                finishers = run_blockwise(pending[0].field, tasks, engine, scratch, label)
            for job, finish in zip(pending, finishers, strict=True):
                with listening(works[job.path].note):
                    result = finish()
                results[job.path] = job.write(result, given, works[job.path].notes())
        for job in jobs:  # still under the lock, so that each map shows this run's result
            failure_path(job.path.parent, job.scenario.name).unlink(missing_ok=True)
            if not job.scenario.options.no_maps:
                write_map(results[job.path], job.path)
    return {job.scenario.name: results[job.path] for job in jobs}


def run_job(given: RunOptions, held: Held | None = None) -> Outcome:
    jobs = prepare(given, held)
    options = jobs[0].scenario.options
    folder = output_folder(options)
    results: dict[str, xr.Dataset] = {}
    with engine_for(options, budget_for(options), folder) as engine:
        for field in dict.fromkeys(id(job.field) for job in jobs):
            results |= _test_and_write(
                [job for job in jobs if id(job.field) == field], engine, given
            )
            rows = summarise(folder, with_report=not options.no_maps)
    # Another run may have replaced a result meanwhile. This run reports its own.
    for job in jobs:
        if (result_attributes(job.path) or {}).get("fingerprint") != job.stamp:
            warn(f"Another run has since replaced {job.path}. The table shows this run's result.")
    own = {name: Row.of(result) for name, result in results.items()}
    return Outcome(results, [own.get(row.scenario, row) for row in rows])
