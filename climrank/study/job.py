"""The main job: open, select, align, test, write."""

from dataclasses import dataclass
from pathlib import Path

from climrank.core.progress import log
from climrank.hpc.cluster import budget_for, engine_for
from climrank.outputs.summary import Row
from climrank.study.choice import scenarios_of
from climrank.study.folder import failure_path, summarise, update_map
from climrank.study.held import Held
from climrank.study.options import RunOptions
from climrank.study.scenario import SYNTHETIC_ADVICE, Prepared, output_folder


@dataclass(frozen=True)
class Outcome:
    results: dict[str, Path]
    """This run's scenarios."""
    rows: list[Row]
    """The table of the whole output folder."""


def prepare(given: RunOptions, held: Held | None = None) -> list[Prepared]:
    """Open, select and align every scenario, before any earlier output is touched."""
    scenarios = scenarios_of(given, held)
    if scenarios[0].synthetic:
        log.warning("SYNTHETIC DATA. %s", SYNTHETIC_ADVICE)
    budget = budget_for(scenarios[0].options)
    return [Prepared.of(scenario, budget) for scenario in scenarios]


def run_job(given: RunOptions, held: Held | None = None) -> Outcome:
    jobs = prepare(given, held)
    options = jobs[0].scenario.options
    folder = output_folder(options)
    with engine_for(options, budget_for(options), folder) as engine:
        for job in jobs:
            is_new = job.compute(engine, given)
            failure_path(folder, job.scenario.name).unlink(missing_ok=True)
            update_map(job.path, is_new, wanted=not options.no_maps)
            rows = summarise(folder, with_report=not options.no_maps)
    return Outcome({job.scenario.name: job.path for job in jobs}, rows)
