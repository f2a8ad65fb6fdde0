"""Whether a stored result's answer holds: its variants, as a table and a figure."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from climrank.analysis.alignment import Covariates, as_indices, index_name, yearly_means
from climrank.analysis.index_names import named_indices
from climrank.analysis.years.sensitivity import variants, windows
from climrank.core.arrays import Floats
from climrank.core.errors import InputError, require_choice, warn
from climrank.core.files import write_whole
from climrank.core.schema import MIN_YEARS
from climrank.inputs.index import read_index
from climrank.inputs.paths import split_column
from climrank.outputs.figures.figure import FORMATS, save
from climrank.outputs.figures.look import Look
from climrank.outputs.figures.region import draw_windows
from climrank.outputs.ownership import require_our_table, require_ours
from climrank.outputs.tables import formats
from climrank.outputs.tables.sensitivity import records, sensitivity_table
from climrank.result.model import Result
from climrank.results.sources import Given, as_result

_TABLES = {".md": formats.as_markdown, ".tex": formats.as_latex}


def sensitivity(result: Given, covariate: Covariates = None) -> pd.DataFrame:
    """Return the regional trend and the counts as run, and under a referee's usual checks.

    Those are: independent years, as Mann-Kendall assumes; no index; no first decade; no last; the
    flagged years kept; and no most influential year. They need no input file.

    Parameters
    ----------
    result
        A result file, or what `analyse`, `run` or `trend_test` returned.
    covariate
        Another index, or a list of them, as `read_index` returns. Each is tried in place of the
        run's indices, and beside them.

    Returns
    -------
    A row for each `variant`. `slope`, `low` and `high` are the regional mean's, in `units`.
    `n_rising` and `n_falling` count the places with a finding, abrupt ones too.
    """
    typed = as_result(result)
    return pd.DataFrame(records(typed, variants(typed, _others(typed, covariate))))


def _others(result: Result, covariates: Covariates) -> dict[str, Floats]:
    """Return each index's means over the result's own months, at its lag."""
    if not (indices := as_indices(covariates, ())) or result.about.release < (0, 4):
        return {}
    about, years = result.about, result.runs.required_years().table.years
    others = {}
    for index, named in zip(
        indices, named_indices(indices, [], [], about.is_model_run), strict=True
    ):
        (means,) = yearly_means(index, years, about.months, np.array([about.options.lag]))
        if (n := np.count_nonzero(~np.isnan(means[result.runs.in_period]))) < MIN_YEARS:
            raise InputError(
                f"The index {index_name(index)} covers {n} of the result's years, {years[0]}–"
                f"{years[-1]}. Give one that covers at least {MIN_YEARS}."
            )
        if about.is_model_run:
            warn(f"The result is of a model run, so {named.label} must be that run's own.")
        is_known = named.label in [index.label for index in about.indices]
        others[index_name(index) if is_known else named.label] = means
    return others


def check(path: Path, covariates: list[str], output: Path | None) -> Iterator[str]:
    """Yield the table's lines, and then the names of the files that were written."""
    suffix = output.suffix.lower() if output else ""
    is_table = output is not None and suffix[1:] not in FORMATS
    figure = output.parent / f"{output.stem}_windows.png" if output and is_table else output
    if output is not None and figure is not None:
        formats_known = [*_TABLES, ".csv", *(f".{name}" for name in FORMATS)]
        require_choice("format (the end of --output)", suffix, formats_known)
        require_ours(figure, may_be_unmarked=False)
        if figure.with_suffix(".nc").exists():
            raise InputError(
                f"{figure} is the name of a result's own map. Choose another --output."
            )
        if is_table:
            require_our_table(output)
    result = as_result(path)
    indices = [read_index(*split_column(given)) for given in covariates]
    found = variants(result, _others(result, indices))
    table = sensitivity_table(result, found)
    yield from formats.as_text(table)
    if output is None or figure is None:
        return
    if is_table:
        as_csv = formats.records_as_csv(map(_without_nan, records(result, found)))
        write_whole(output, _TABLES[suffix](table) if suffix in _TABLES else as_csv)
        yield f"Wrote {output}"
    try:
        ax, _ = draw_windows(result, windows(result), Look(is_for_file=True))
    except InputError as error:
        if not is_table:
            raise
        yield f"No figure: {error}"
    else:
        save(ax, figure, may_be_unmarked=False)
        yield f"Wrote {figure}"


def _without_nan(record: dict[str, object]) -> dict[str, object]:
    return {k: "" if isinstance(v, float) and np.isnan(v) else v for k, v in record.items()}
