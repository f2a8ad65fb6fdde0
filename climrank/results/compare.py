"""`compare`: from two stored results to the result of their difference."""

import os
import shlex
import uuid
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import xarray as xr

from climrank.core.errors import InputError, listening, warned_at_the_end
from climrank.core.notes import Note
from climrank.core.progress import log
from climrank.outputs.ownership import is_ours
from climrank.result.dataset import to_dataset
from climrank.result.model import Result
from climrank.result.store import open_result, result_attributes, write_result
from climrank.results.compare_difference import tested_difference
from climrank.results.compare_records import Record, open_records
from climrank.results.sources import Given
from climrank.study.folder import Summary, has_report, remove_stale


def compare(a: Given, b: Given, *, output: str | os.PathLike[str] | None = None) -> xr.Dataset:
    """Return the result for the yearly difference A − B, with the records' correlation and ratio.

    It covers their common years: on the coarser of two grids, at gauges against a grid, or at
    gauges or areas of the same name. It is adjusted for the indices of both.

    Parameters
    ----------
    a, b
        Results of the same season and measure: files, or what `analyse`, `run`, `trend_test` or
        `open_result` returned.
        Percentages are of the mean of `b`.
    output
        A file, ending in .nc, for the result and its table of years.
    """
    with warned_at_the_end():
        return compared(a, b, None if output is None else Path(output).expanduser())


def compared(first: Given, second: Given, output: Path | None) -> xr.Dataset:
    said: list[Note] = []
    with listening(said.append):
        a, b = open_records(first, second)
        if output is not None:
            _require_no_overwrite(output, a, b)
        result = tested_difference(a, b)
    command = ["climrank", "compare", *(str(record.path or record.name) for record in (a, b))]
    files = [str(record.path.resolve()) for record in (a, b) if record.path]
    provenance = {
        **result.about.provenance,
        "command": shlex.join([*command, f"--output={output}"] if output else command),
        "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} climrank compare",
        "input_files": "\n".join(files) or "none (in memory)",
        "working_directory": str(Path.cwd()),
        "fingerprint": uuid.uuid4().hex,
    }
    about = replace(result.about, scenario=f"{a.name} minus {b.name}", provenance=provenance)
    result = result.told(about, tuple(dict.fromkeys(said)))
    if output is None:
        return to_dataset(result)
    _write(result, output)
    return open_result(output)


def _require_no_overwrite(output: Path, a: Record, b: Record) -> None:
    """Only an earlier comparison is replaced: a run's result may have taken hours."""
    if output.suffix != ".nc" or output.is_dir():
        raise InputError(f"--output must name a file that ends in .nc, not {output}.")
    if not output.exists():
        return
    try:
        attrs = result_attributes(output) or {}
    except InputError:
        attrs = {}
    if "comparison" not in attrs:
        raise InputError(
            f"{output} exists and is not a comparison. Choose another --output, so that it is "
            "not overwritten."
        )
    if attrs["synthetic"] != "true" and (a.about.is_synthetic or b.about.is_synthetic):
        raise InputError(
            f"{output} is a real result, and this would replace it with a synthetic one. Choose "
            "another --output."
        )


def _write(result: Result, output: Path) -> None:
    """A folder's tables and report cover all its results, so they are kept up to date."""
    folder, verb = output.parent, "Replaced" if output.exists() else "Wrote"
    with_report = has_report(folder)
    has_summary = with_report or is_ours(folder / "summary.csv")
    write_result(result, output, partial(remove_stale, output, True))
    if has_summary:
        Summary(folder).write(with_report)
    log.info("%s %s%s", verb, output, ", and brought the folder's summary up to date" * has_summary)
