"""The main job: open, select, align, test, write."""

from dataclasses import dataclass

import xarray as xr

from climrank.core.errors import warn
from climrank.core.progress import log
from climrank.hpc.cluster import budget_for, engine_for
from climrank.outputs.store import result_attributes
from climrank.outputs.summary import Row
from climrank.study.choice import scenarios_of
from climrank.study.folder import failure_path, require_room, summarise
from climrank.study.held import Held
from climrank.study.options import RunOptions
from climrank.study.scenario import SYNTHETIC_ADVICE, Prepared, output_folder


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
    budget = budget_for(scenarios[0].options)
    options = scenarios[0].options
    jobs = [Prepared.of(scenario, budget) for scenario in scenarios]
    require_room(output_folder(options), [s.name for s in scenarios], not options.no_maps)
    return jobs


def run_job(given: RunOptions, held: Held | None = None) -> Outcome:
    jobs = prepare(given, held)
    options = jobs[0].scenario.options
    folder = output_folder(options)
    results = {}
    with engine_for(options, budget_for(options), folder) as engine:
        for job in jobs:
            results[job.scenario.name] = job.compute(engine, given)
            failure_path(folder, job.scenario.name).unlink(missing_ok=True)
            rows = summarise(folder, with_report=not options.no_maps)
    # Another run may have replaced a result meanwhile. This run reports its own.
    for job in jobs:
        if (result_attributes(job.path) or {}).get("fingerprint") != job.stamp:
            warn(f"Another run has since replaced {job.path}. The table shows this run's result.")
    own = {name: Row.of(result) for name, result in results.items()}
    return Outcome(results, [own.get(row.scenario, row) for row in rows])
