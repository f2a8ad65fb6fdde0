"""Splitting a scenario into a scenario for each run of its ensemble."""

import re
from dataclasses import replace
from pathlib import Path

from climrank.cf.members import EACH_FILE
from climrank.cf.origin import Run
from climrank.core.errors import InputError, listening, warn
from climrank.core.notes import Note
from climrank.inputs.grids.agreement import SeveralRunsError
from climrank.inputs.grids.variables import PRESSURE, TEMPERATURE
from climrank.inputs.remote.catalogue import USUAL_MEMBER, first_member
from climrank.inputs.runs import each_as_a_run, fields_by_run, indices_by_run
from climrank.inputs.slow_series import split_variable
from climrank.study.options import RunOptions
from climrank.study.sources import SharedInputs
from climrank.study.studyfile import HISTORY, OWN_TEMPERATURE, Scenario


def with_members(scenario: Scenario, inputs: SharedInputs) -> Scenario:
    """Return the scenario with its inputs named, and with `members` if they are several runs."""
    options = scenario.options
    if options.cmip6 and not options.input:
        said: list[Note] = []
        with listening(said.append):
            return replace(with_cmip6(scenario), warnings=tuple(said))
    if not options.input:
        return scenario
    if options.members == EACH_FILE:
        files = each_as_a_run(options.input)
    else:
        try:
            inputs.field(scenario)
        except SeveralRunsError as error:
            files = error.files
        else:
            return scenario
    return _split(scenario, {run: options.but(input=list(map(str, files[run]))) for run in files})


def with_cmip6(scenario: Scenario) -> Scenario:
    """A scenario of CMIP6 models is named after its experiment, which follows the historical."""
    options, name = scenario.options, scenario.given_name
    if not options.cmip6 or options.input:
        return scenario
    experiments = [HISTORY, name] if name.startswith("ssp") else [name]
    variables = {"input": "day/pr"}
    variables |= {} if options.names_covariates else {"psl": "Amon/psl"}
    variables |= {"against": "Amon/tas"} if options.against == OWN_TEMPERATURE else {}
    runs = {}
    for given in filter(None, map(str.strip, options.cmip6.split(","))):
        model, _, member = given.partition("/")
        if not member:
            member = first_member(model, experiments, list(variables.values()))
            if member != USUAL_MEMBER:
                warn(f"{model} has no whole {USUAL_MEMBER} for {name}, so {member} is used.")
        stores = {
            option: [f"cmip6://{model}/{run}/{member}/{variable}" for run in experiments]
            for option, variable in variables.items()
        }
        runs[Run(model, member)] = options.but(**stores)
    if not runs:
        raise InputError("--cmip6 names no model. Give one, such as GFDL-ESM4.")
    if len(runs) == 1:
        return replace(scenario, options=next(iter(runs.values())))
    return _split(scenario, runs)


def members_folder(scenario: Scenario) -> Path:
    return Path(scenario.options.output, f"{scenario.name}.members")


def _split(scenario: Scenario, options_of: dict[Run, RunOptions]) -> Scenario:
    """Give each run its own pressure, indices and slow series, among those that are named."""
    given, runs = scenario.options, tuple(sorted(options_of, key=_in_counting_order))
    own: dict[str, dict[Run, list[str]]] = {}
    if given.psl:
        own["psl"] = fields_by_run(given.psl, given.psl_variable, PRESSURE, runs, "--psl")
    if given.covariate:
        own["covariate"] = indices_by_run(given.covariate, runs)
    if given.against and not (given.cmip6 and given.against == OWN_TEMPERATURE):
        paths, variable = split_variable(given.against)
        found = fields_by_run(paths, variable, TEMPERATURE, runs, "--against")
        suffix = f":{variable}" if variable else ""
        own["against"] = {run: [path + suffix for path in found[run]] for run in runs}
    members = tuple(
        Scenario(
            re.sub(r"[^\w.+-]", "-", run.name).lstrip("."),
            options_of[run].but(
                **{option: files[run] for option, files in own.items()},
                output=str(members_folder(scenario)),
                no_maps=True,
                members=None if given.members == EACH_FILE else given.members,
                cmip6=None,
                only_member=None,
            ),
            in_memory=scenario.in_memory,
            experiment=scenario.experiment,
            run=run,
            ensemble=runs,
        )
        for run in runs
    )
    if len({member.name.lower() for member in members}) < len(members):
        raise InputError("Two runs have names that differ only in case or punctuation. Rename one.")
    return replace(scenario, members=members)


def _in_counting_order(run: Run) -> list[tuple[int, str]]:
    """So that r2 comes before r10."""
    parts = re.findall(r"\d+|\D+", run.name.lower())
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in parts]
