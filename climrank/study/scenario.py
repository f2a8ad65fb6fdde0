"""One scenario, from its checked inputs to its result file."""

import json
import shlex
import uuid
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import xarray as xr

from climrank.analysis.joining import Joining
from climrank.analysis.options import Settings
from climrank.analysis.plan import PeriodsOutsideError, Plan, make_plan
from climrank.cf.origin import UNUSED_EXPERIMENTS, is_scenario
from climrank.core.errors import InputError, UnavailableError, listed, listening, warn
from climrank.core.files import remove_partials
from climrank.core.notes import Note, lists_of
from climrank.core.options import SPECS, flag
from climrank.core.progress import log
from climrank.inputs.remote.addresses import without_secrets
from climrank.inputs.remote.locate import store_records
from climrank.result.attributes import attributes_of, notes_from
from climrank.result.dataset import to_dataset
from climrank.result.model import Result
from climrank.result.store import (
    open_result,
    read_result,
    read_series,
    result_attributes,
    with_stored_years,
    write_result,
)
from climrank.result.years import Years, years_from_dataset
from climrank.study.folder import remove_stale
from climrank.study.options import RunOptions
from climrank.study.sources import SharedInputs
from climrank.study.studyfile import HISTORY, SUCCESSOR, Scenario
from climrank.study.workspace import Workspace, file_stamps, fingerprint_of, sources_of, workspace

SYNTHETIC_ADVICE = (
    "No GFDL CM2.1 files were found, so a seeded stand-in was used. For real results, put daily pr "
    f"and monthly psl in data/{HISTORY}/ and data/<scenario>/ (see `climrank fetch`), or use "
    f"--input. {SUCCESSOR}"
)


def output_folder(options: RunOptions) -> Path:
    return Path(options.output).expanduser()


def _fingerprint(scenario: Scenario, files: list[str]) -> str:
    settings = {
        # Two functions may share a name, so work with one of the user's own is never reused.
        name: uuid.uuid4().hex if callable(value) else value
        for name, value in scenario.options.given().items()
        if SPECS[name].changes_result
    }
    return fingerprint_of(
        files, [scenario.name, scenario.published, settings, scenario.in_memory.tokens()]
    )


def _result_options(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the options, among those that a result records, which change it."""
    return {
        name: value
        for key in ("run_options", "options")
        for name, value in json.loads(attrs.get(key, "{}")).items()
        if name in SPECS and SPECS[name].changes_result and value is not None
    }


@contextmanager
def naming(scenario: Scenario) -> Iterator[None]:
    """Make an error say which member of an ensemble it concerns."""
    try:
        yield
    except InputError as error:
        if scenario.run:
            error.args = (f"{scenario.name}: {error}",)
        raise


def require_experiment(field: xr.DataArray, scenario: Scenario) -> None:
    """The historical run alone must not go out under a scenario's name."""
    name, unused = scenario.experiment, field.encoding.get(UNUSED_EXPERIMENTS, {})
    if is_scenario(name) and name in unused:
        raise UnavailableError(
            f"The data of {name} ({unused[name]}) have no step in the period "
            f"{scenario.options.period}. Choose a --period that reaches them, or another member "
            "or model."
        )


def _without_change(scenario: Scenario) -> Scenario:
    members = tuple(map(_without_change, scenario.members))
    return replace(scenario, options=scenario.options.but(change=None), members=members)


def _of_members(paths: list[Path]) -> list[Note]:
    """Return each of the members' notes once, after their names unless it holds for all."""
    concerned: dict[Note, list[str]] = {}
    for path in paths:
        for note in notes_from(result_attributes(path) or {}):
            concerned.setdefault(note, []).append(path.stem)
    shared = [note for note, names in concerned.items() if len(names) == len(paths)]
    own = [
        replace(note, text=f"{listed(names, 3)}: {note.text}")
        for note, names in concerned.items()
        if note not in shared
    ]
    # Caveats go into figures, which have no room for one of each run.
    if len(further := [note for note in own if note.is_caveat][1:]) > 1:
        own = [replace(note, is_caveat=False) if note in further else note for note in own]
        more = f"Single runs raise {len(further)} more doubts, which the report lists."
        own.append(Note(more, is_caveat=True))
    return shared + own


@dataclass(frozen=True)
class PreparedScenario:
    """A scenario whose inputs and options have passed every check that needs no computing."""

    scenario: Scenario
    field: xr.DataArray
    plan: Plan
    files: list[str]
    fingerprint: str
    warnings: list[Note]
    members: tuple["PreparedScenario", ...] = ()
    joining: Joining | None = None
    """For an ensemble of runs. Its `field` is then one member's."""

    @classmethod
    def of(cls, scenario: Scenario, inputs: SharedInputs) -> "PreparedScenario":
        """Open, select and align."""
        try:
            prepared = (cls._of_runs if scenario.members else cls._of_field)(scenario, inputs)
        except PeriodsOutsideError:
            if not scenario.may_omit_change:
                raise
            log.info("%s: the record is too short for the study's --change", scenario.name)
            return cls.of(_without_change(scenario), inputs)
        prepared._earlier_fingerprint()  # raises now, and not after the work
        return prepared

    @classmethod
    def _of_field(cls, scenario: Scenario, inputs: SharedInputs) -> "PreparedScenario":
        options = Settings.among(scenario.options)
        warnings = list(scenario.warnings)
        with listening(warnings.append):
            field, covariates = inputs.field(scenario), inputs.covariates(scenario)
            against = inputs.against(scenario)
            plan = make_plan(field, covariates, options, against)
        warnings += chain(*lists_of(field, *plan.indices, against))  # of arrays from Python
        files = sources_of([field, *covariates, *([] if against is None else [against])])
        return cls(scenario, field, plan, files, _fingerprint(scenario, files), warnings)

    @classmethod
    def _of_runs(cls, scenario: Scenario, inputs: SharedInputs) -> "PreparedScenario":
        members, warnings = [], list(scenario.warnings)
        for member in scenario.members:
            with naming(member):
                members.append(cls.of(member, inputs))
        runs = list(scenario.members[0].ensemble)
        with listening(warnings.append):
            joining = Joining.of(runs, [member.plan for member in members])
        files = list(dict.fromkeys(name for member in members for name in member.files))
        field = max((m.field for m in members), key=lambda f: f.attrs.get("synthetic") == "true")
        fingerprint = _fingerprint(scenario, files)
        return cls(
            scenario, field, joining.plan, files, fingerprint, warnings, tuple(members), joining
        )

    @property
    def path(self) -> Path:
        return output_folder(self.scenario.options) / f"{self.scenario.name}.nc"

    @property
    def _way_to_keep_both(self) -> str:
        return "--name or --output folder" if self.scenario.has_own_input else "--output folder"

    def _earlier_fingerprint(self) -> str | None:
        """Return the fingerprint of the result in our place. Raise if it must not be replaced."""
        if not self.path.exists():
            return None
        attrs = result_attributes(self.path)
        if attrs is None:
            raise InputError(
                f"{self.path} exists and is not a climrank result. Choose another "
                f"{self._way_to_keep_both}, so that it is not overwritten."
            )
        is_synthetic = self.field.attrs.get("synthetic") == "true"
        if is_synthetic and attrs.get("synthetic") != "true":
            raise InputError(
                f"{self.path} is a real result, and this run would replace it with a synthetic "
                "one. Name the real data with --data-dir or --input, or choose another --output."
            )
        earlier_files = set(str(attrs.get("input_files", "")).splitlines())
        is_of_other_files = (
            earlier_files.isdisjoint(sources_of([self.field]))
            and attrs.get("fingerprint") != self.fingerprint
        )
        if self.scenario.is_named_after_input and is_of_other_files:
            raise InputError(
                f"{self.path} holds the result of other files. Give this run a name of its own "
                f"with --name, or replace that result with --name {self.scenario.name}."
            )
        return str(attrs.get("fingerprint"))

    def workspace(self) -> AbstractContextManager[Workspace]:
        options = self.scenario.options
        scratch = Path(options.scratch).expanduser() if options.scratch else None
        return workspace(
            self.path.parent, scratch, self.scenario.name, self.fingerprint, options.fresh
        )

    @property
    def is_stored(self) -> bool:
        return self._earlier_fingerprint() == self.fingerprint

    def joined(self, given: RunOptions) -> xr.Dataset:
        """Write the ensemble's result, from its members' stored ones."""
        assert self.joining is not None
        paths, said = [member.path for member in self.members], list[Note]()

        def years_of(member: int) -> Years:
            if (table := read_series(paths[member])) is None:
                raise InputError(f"{paths[member]} holds no years. Rename its year dimension.")
            return years_from_dataset(table)[0]

        with listening(said.append):
            result = self.joining(lambda i: read_result(paths[i], with_years=False), years_of)
        return self.write(result.told(notes=(*self.warnings, *_of_members(paths), *said)), given)

    def stored(self) -> xr.Dataset | None:
        """Return the stored result, if it is this very one."""
        if not self.is_stored or self.scenario.options.fresh:
            return None
        result = open_result(self.path)
        for warning in notes_from(result.attrs):
            warn(warning)
        return result

    def write(self, result: Result, given: RunOptions) -> xr.Dataset:
        """Store the result, and return it. Its years no longer rest on the scratch files."""
        provenance = {**result.about.provenance, **self._provenance(given)}
        about = replace(result.about, scenario=self.scenario.name, provenance=provenance)
        result = result.told(about, tuple(dict.fromkeys(result.notes)))
        if self._earlier_fingerprint() is not None:
            self._say_what_is_replaced(result)
        remove_partials(self.path)
        write_result(
            result, self.path, partial(remove_stale, self.path, self.scenario.options.no_maps)
        )
        return to_dataset(with_stored_years(result, self.path))

    def _say_what_is_replaced(self, result: Result) -> None:
        before = _result_options(result_attributes(self.path) or {})
        now = _result_options(attributes_of(result.about))
        defaults = vars(RunOptions())
        changes = [
            f"{flag(name)} was {before.get(name, 'not given')}"
            for name in SPECS
            if before.get(name, defaults[name]) != now.get(name, defaults[name])
        ]
        if changes:
            warn(
                f"Replacing {self.path}, which had other options: {listed(changes, 4)}. To keep "
                f"both next time, give another {self._way_to_keep_both}."
            )

    def _provenance(self, given: RunOptions) -> dict[str, str]:
        scenario = self.scenario
        command = without_secrets(shlex.join(["climrank", "run", *given.as_arguments()]))
        rerun = scenario.options.but(study=None, scenario=None, only_member=None).given()
        no_files = "none (synthetic)" if scenario.synthetic else "none (in memory)"
        attrs = {
            "command": command,
            "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} climrank run",
            "input_files": "\n".join(self.files) or no_files,
            "input_stamp": file_stamps(self.files),
            "working_directory": str(Path.cwd()),
            "fingerprint": self.fingerprint,
        }
        if scenario.in_memory or any(map(callable, rerun.values())):
            attrs["command"] = f"climrank.run on objects in Python, with: {command}"
        else:
            attrs["run_options"] = without_secrets(json.dumps(rerun))
        if stores := store_records(self.files):
            attrs["stores"] = json.dumps(stores)
        if scenario.synthetic:
            attrs["synthetic_advice"] = SYNTHETIC_ADVICE
        elif scenario.published:
            attrs["published_counts"] = json.dumps(scenario.published)
            attrs["published_note"] = scenario.published_note
        return attrs
