"""The main job: open, select, align, test, write."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from climrank.analysis.engine.blockwise import Engine, Task, run_blockwise
from climrank.analysis.options import Settings
from climrank.core.errors import (
    InputError,
    UnavailableError,
    listed,
    listening,
    require_choice,
    warn,
)
from climrank.core.notes import in_order
from climrank.core.progress import log
from climrank.hpc.cluster import budget_for, engine_for
from climrank.outputs.tables.summary import SummaryRow
from climrank.result.dataset import from_dataset
from climrank.result.model import Result
from climrank.study.choice import scenarios_of
from climrank.study.folder import (
    REPORT,
    Summary,
    failure_path,
    has_report,
    record_failures,
    require_no_overwrite,
    write_map,
)
from climrank.study.in_memory import InMemory
from climrank.study.members import with_members
from climrank.study.options import RunOptions
from climrank.study.scenario import (
    SYNTHETIC_ADVICE,
    PreparedScenario,
    naming,
    output_folder,
    require_experiment,
)
from climrank.study.sources import SharedInputs
from climrank.study.studyfile import Scenario
from climrank.study.workspace import Workspace


@dataclass(frozen=True)
class Outcome:
    """Of this run's scenarios, whatever else the folder holds."""

    results: dict[str, xr.Dataset]
    rows: list[SummaryRow]
    skipped: dict[str, str]
    """Why a scenario did not run."""

    def require_all(self) -> None:
        require_none_skipped(self.skipped)


def require_none_skipped(skipped: dict[str, str]) -> None:
    if skipped:
        raise InputError("\n".join(f"{name} was not run. {why}" for name, why in skipped.items()))


def prepare(
    given: RunOptions, in_memory: InMemory | None = None, is_rehearsal: bool = False
) -> tuple[list[PreparedScenario], dict[str, str]]:
    """Open, select and align every scenario, before any earlier output is touched.

    Also return why some are skipped: an archive lacks what they need, but has it for others.
    """
    scenarios = scenarios_of(given, in_memory)
    if scenarios[0].synthetic:
        log.warning("SYNTHETIC DATA. %s", SYNTHETIC_ADVICE)
    options = scenarios[0].options
    budget = budget_for(options)
    inputs = SharedInputs(budget.piece_bytes)
    for scenario in scenarios:  # a mistyped option should not wait for a download
        Settings.among(scenario.options)
    available, skipped = [], {}
    for scenario in scenarios:
        try:
            available.append(_available(with_members(scenario, inputs), inputs))
        except UnavailableError as error:
            skipped[scenario.given_name] = str(error)
    if not available:
        require_none_skipped(skipped)
    runs = [run for scenario in available for run in scenario.members or [scenario]]
    if options.only_member:
        require_choice("member", options.only_member, (run.name for run in runs if run.run))
    if (downloads := inputs.downloads(runs, with_fields=not is_rehearsal)).parts:
        log.warning("Downloading %s.", downloads)
        downloads.fetch(budget.data_bytes)
    jobs = [PreparedScenario.of(scenario, inputs) for scenario in available]
    require_no_overwrite(output_folder(options), [s.name for s in available], not options.no_maps)
    return jobs, skipped


def _available(scenario: Scenario, inputs: SharedInputs) -> Scenario:
    """Raise, before any download, if an archive lacks a part of the scenario."""
    for run in scenario.members or [scenario]:
        with naming(run):
            require_experiment(inputs.field(run), run)
            inputs.require_stores(run)
    return scenario


def _by_field(jobs: list[PreparedScenario]) -> list[list[PreparedScenario]]:
    """Group the scenarios that share a field, so that it is read once."""
    groups: dict[int, list[PreparedScenario]] = {}
    for job in jobs:
        groups.setdefault(id(job.field), []).append(job)
    return list(groups.values())


def _test_and_store(
    pending: list[PreparedScenario], works: dict[Path, Workspace], engine: Engine, given: RunOptions
) -> dict[Path, xr.Dataset]:
    """Test scenarios in one pass over their field, and write each one's result file."""
    tasks = [Task(job.plan, works[job.path].finished) for job in pending]
    label = listed(dict.fromkeys(job.scenario.given_name for job in pending), 3)
    with ExitStack() as listeners:
        for job in pending:
            listeners.enter_context(listening(works[job.path].keep))
        scratch = works[pending[0].path].scratch
        finishers = run_blockwise(pending[0].field, tasks, engine, scratch, label)
    results = {}
    for job, finish in zip(pending, finishers, strict=True):
        result = finish()
        notes = in_order([*job.warnings, *works[job.path].notes(), *result.notes])
        results[job.path] = job.write(result.told(notes=notes), given)
    return results


def _run_group(
    jobs: list[PreparedScenario], engine: Engine, given: RunOptions
) -> Iterator[tuple[PreparedScenario, xr.Dataset, Result]]:
    """Lock the scenarios of one field, reuse or compute their results, and draw their maps."""
    with ExitStack() as stack:
        # Locks are taken in one order, so that two runs cannot each wait for the other.
        works = {
            job.path: stack.enter_context(job.workspace())
            for job in sorted(jobs, key=lambda job: job.path)
        }
        results = {job.path: stored for job in jobs if (stored := job.stored()) is not None}
        if done := [job.scenario.name for job in jobs if job.path in results]:
            log.info(
                "%s: already done with these inputs and options (--fresh redoes it)",
                listed(done, 3),
            )
        pending = [job for job in jobs if job.path not in results]
        if pending and pending[0].members:
            results |= {job.path: job.joined(given) for job in pending}
        elif pending:
            results |= _test_and_store(pending, works, engine, given)
        for job in jobs:  # still under the lock, so that each map shows this run's result
            for name in (job.scenario.name, job.scenario.given_name):
                failure_path(job.path.parent, name).unlink(missing_ok=True)
            result = from_dataset(results[job.path])
            yield job, results[job.path], result
            if not job.scenario.options.no_maps:
                write_map(result, job.path)


def _run_members(
    ensembles: list[PreparedScenario], engine: Engine, given: RunOptions
) -> list[PreparedScenario]:
    """Test the runs one at a time, and return the ensembles that then have all of theirs."""
    due = [job for job in ensembles if job.scenario.options.fresh or not job.is_stored]
    runs = [run for job in due for run in job.members]
    chosen = [run for run in runs if given.only_member in (None, run.scenario.name)]
    for group in _by_field(chosen):
        for _ in _run_group(group, engine, given):
            pass
    whole = []
    for job in ensembles:
        lacking = [run.scenario.name for run in job.members if not run.is_stored]
        if lacking and not job.is_stored:
            log.info("%s: the ensemble waits for %s", job.scenario.name, listed(lacking, 3))
        else:
            whole.append(job)
    return whole


def _notice_replaced(rows: list[SummaryRow], own: dict[str, SummaryRow]) -> None:
    """Another run may have replaced a result meanwhile. This run reports its own."""
    for row in rows:
        is_replaced = row.scenario in own and own[row.scenario] is not row
        if is_replaced and not row.failure:
            warn(
                f"Another run has since replaced {row.scenario}. The table shows this run's result."
            )


def run_job(given: RunOptions, in_memory: InMemory | None = None) -> Outcome:
    jobs, skipped = prepare(given, in_memory)
    options = jobs[0].scenario.options
    folder = output_folder(options)
    summary = Summary(folder)
    with_report = not options.no_maps or has_report(folder)
    results: dict[str, xr.Dataset] = {}
    own_rows: dict[str, SummaryRow] = {}
    try:
        with engine_for(options, budget_for(options), folder) as engine:
            ensembles = _run_members([job for job in jobs if job.members], engine, given)
            single = _by_field([job for job in jobs if not job.members])
            for group in [*single, *([job] for job in ensembles)]:
                for job, dataset, result in _run_group(group, engine, given):
                    results[job.scenario.name] = dataset
                    own_rows[job.scenario.name] = summary.add(job.path, result)
    except InputError:
        # Replacing a result removes the tables, and the results that remain still need them.
        if any(job.path.exists() for job in jobs) and not (folder / "summary.csv").exists():
            with suppress(InputError):
                summary.write(with_report)
        raise
    record_failures(folder, skipped)
    if results:
        _notice_replaced(summary.write(with_report), own_rows)
        _say_what_is_written(folder, list(results), with_report)
    return Outcome(results, list(own_rows.values()), skipped)


def _say_what_is_written(folder: Path, names: list[str], with_report: bool) -> None:
    stem = names[0] if len(names) == 1 else f"{len(names)} results as "
    has_pictures = (folder / f"{names[0]}.png").exists()
    files = [
        f"{stem}.nc",
        *[".png"] * has_pictures,
        "summary.csv, .md, .tex",
        *[REPORT] * with_report,
    ]
    log.info("Wrote to %s: %s", folder, ", ".join(files))
