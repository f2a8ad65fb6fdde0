"""One scenario, from its checked inputs to its result file."""

import json
import shlex
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import xarray as xr

from climrank.analysis.blockwise import Engine, run_blockwise
from climrank.analysis.budget import Budget
from climrank.analysis.plan import Plan, make_plan
from climrank.errors import InputError, warn
from climrank.files import remove_partials
from climrank.inputs.download import without_secrets
from climrank.outputs.store import read_result, recorded, result_attributes, write_result
from climrank.pipelines import sources
from climrank.pipelines.folder import DEFAULT_OUTPUT
from climrank.pipelines.messages import listening
from climrank.pipelines.options import NO_EFFECT_ON_RESULTS, RunOptions
from climrank.pipelines.study import HISTORY, Scenario
from climrank.pipelines.workspace import file_stamps, fingerprint, sources_of, workspace
from climrank.progress import log

SYNTHETIC_ADVICE = (
    "No GFDL CM2.1 files were found, so a seeded stand-in was used. For real results, put daily pr "
    f"and monthly psl in data/{HISTORY}/ and data/<scenario>/ (see `climrank fetch`), or use "
    "--input."
)


def output_folder(options: RunOptions) -> Path:
    return Path(options.output or DEFAULT_OUTPUT).expanduser()


@dataclass(frozen=True)
class Prepared:
    """A scenario whose inputs and options have passed every check that needs no computing."""

    scenario: Scenario
    field: xr.DataArray
    plan: Plan
    files: list[str]
    stamp: str
    warnings: list[str]

    @classmethod
    def of(cls, scenario: Scenario, budget: Budget) -> "Prepared":
        """Open, select and align."""
        options = sources.trend_options(scenario.options)
        warnings: list[str] = []
        with listening(warnings.append):
            field = sources.open_scenario_field(scenario, budget.piece_bytes)
            covariates = sources.open_covariates(scenario, budget.piece_bytes)
            plan = make_plan(field, covariates, options)
        files = sources_of([field, *covariates])
        settings = {
            k: v for k, v in scenario.options.given().items() if k not in NO_EFFECT_ON_RESULTS
        }
        stamp = fingerprint(files, [scenario.name, scenario.published, settings])
        prepared = cls(scenario, field, plan, files, stamp, warnings)
        prepared._earlier_stamp()
        return prepared

    @property
    def path(self) -> Path:
        return output_folder(self.scenario.options) / f"{self.scenario.name}.nc"

    def _earlier_stamp(self) -> str | None:
        """Return the fingerprint of the result in our place. Raise if it must not be replaced."""
        if not self.path.exists():
            return None
        attrs = result_attributes(self.path)
        if attrs is None:
            raise InputError(
                f"{self.path} exists and is not a climrank result. Choose another --scenario name "
                "or --output folder, so that it is not overwritten."
            )
        is_synthetic = self.field.attrs.get("synthetic") == "true"
        if is_synthetic and attrs.get("synthetic") != "true":
            raise InputError(
                f"{self.path} is a real result, and this run would replace it with a synthetic "
                "one. Name the real data with --data-dir or --input, or choose another --output."
            )
        earlier_files = set(str(attrs.get("input_files", "")).splitlines())
        if self.scenario.is_named_after_input and earlier_files.isdisjoint(
            sources_of([self.field])
        ):
            raise InputError(
                f"{self.path} holds the result of other files. Give this run a name of its own "
                f"with --scenario, or replace that result with --scenario {self.scenario.name}."
            )
        return str(attrs.get("fingerprint"))

    def compute(self, engine: Engine, given: RunOptions) -> bool:
        """Test and write, unless the stored result is this very one. Tell whether it is new."""
        name, options = self.scenario.name, self.scenario.options
        scratch = Path(options.scratch).expanduser() if options.scratch else None
        with workspace(self.path.parent, scratch, name, self.stamp, bool(options.fresh)) as work:
            if self._earlier_stamp() == self.stamp and not options.fresh:
                log.info("%s: already done with these inputs and options (--fresh redoes it)", name)
                for warning in recorded(read_result(self.path), "warnings", []):
                    warn(warning)
                return False
            with listening(work.note):
                result = run_blockwise(
                    self.field, self.plan, engine, work.finished, work.scratch, name
                )
            self._earlier_stamp()
            remove_partials(self.path)
            write_result(result.assign_attrs(self._provenance(given, work.notes())), self.path)
        log.info("%s: wrote %s", name, self.path)
        return True

    def _provenance(self, given: RunOptions, later_warnings: list[str]) -> dict[str, str]:
        scenario = self.scenario
        command = without_secrets(shlex.join(["climrank", "run", *given.as_arguments()]))
        rerun = replace(scenario.options, study=None, scenario=None).given()
        attrs = {
            "scenario": scenario.name,
            "command": command,
            "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} climrank run",
            "input_files": "\n".join(self.files) or "none (synthetic)",
            "input_stamp": file_stamps(self.files),
            "working_directory": str(Path.cwd()),
            "run_options": without_secrets(json.dumps(rerun)),
            "warnings": json.dumps(list(dict.fromkeys(self.warnings + later_warnings))),
            "fingerprint": self.stamp,
        }
        if scenario.synthetic:
            attrs["synthetic_advice"] = SYNTHETIC_ADVICE
        elif scenario.published:
            attrs["published_counts"] = json.dumps(scenario.published)
        return attrs
