"""What `inspect` says of an input, with the doubts about gauges and a picture of their years."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from climrank.analysis.options import Settings
from climrank.analysis.plan import make_plan
from climrank.analysis.plausibility import units_factor
from climrank.analysis.series.record_checks import are_gauges
from climrank.analysis.trend import apply_kernel, whole_series
from climrank.analysis.years.quality import quality_control
from climrank.cf.places import Places
from climrank.cf.timeaxis import TimeAxis
from climrank.core.errors import InputError
from climrank.core.options import FieldOptions
from climrank.core.records import from_structured
from climrank.inputs.description import describe_input
from climrank.inputs.grids.agreement import SeveralRunsError
from climrank.result.quality import Flags


def inspected(
    paths: list[str], options: FieldOptions, plot: Path | None
) -> Iterator[tuple[str, str | list[str]]]:
    """Yield each label with its lines as soon as they are known, since the checks take longer."""
    try:
        lines, field = describe_input(paths, options)
    except SeveralRunsError as several:
        yield "runs", [run.name for run in several.files]
        first, files = next(iter(several.files.items()))
        yield "below", f"{first.name} alone; the other runs may differ"
        lines, field = describe_input(list(map(str, files)), options)
    if field is None or not _holds_gauges(field):
        if plot is not None:
            raise InputError(
                "--plot draws the years of gauges, and none were found. Leave it out; or, if this "
                "is a table of rain, give its --units."
            )
        yield from lines.items()
        return
    yield from lines.items()
    places, doubts = Places.of(field.isel(time=0, drop=True)), None
    names = places.ids or list(map(places.name_of, range(places.size)))
    try:
        doubts = _doubts(field)
    except InputError as error:  # what a run would refuse can still be described
        yield "doubts", f"not checked. {error}"
    else:
        rows = np.flatnonzero(doubts.quality.flags).tolist()
        width, every_year = max((len(names[row]) for row in rows), default=0), field.sizes["time"]
        said = [f"{names[i]:<{width}}  {doubts.described(i, every_year)}" for i in rows]
        yield "doubts", said or "none found"
    if plot is not None:
        _draw(field, names, doubts, plot)
        yield "plot", str(plot)


def _holds_gauges(field: xr.DataArray) -> bool:
    calendar = TimeAxis.of(field["time"].to_numpy()).calendar
    return are_gauges(field, field.isel(time=0, drop=True), calendar)


def _doubts(field: xr.DataArray) -> Flags:
    """Those of a run with no covariate. The finding, and its warnings, are not needed."""
    plan = make_plan(field, None, Settings())
    if plan.checks is None:
        raise InputError("Only rain is checked. If this is rain, give its --units.")
    records = apply_kernel(whole_series(field, plan), plan).to_numpy()
    results = from_structured(records, plan.untested(0))
    assert results.checked is not None
    assert results.tests.yearly is not None
    units_factor(results.checked, plan)
    amounts = results.tests.yearly.amounts
    return quality_control(
        results.checked, plan.checks.months, plan.places, plan.are_gauges, amounts
    )


def _draw(field: xr.DataArray, names: list[str], doubts: Flags | None, path: Path) -> None:
    # Matplotlib takes long to load, which a plain `inspect` is spared.
    from climrank.outputs.figures.coverage import Coverage, draw_coverage
    from climrank.outputs.figures.figure import save

    axis = TimeAxis.of(field["time"].to_numpy())
    years = np.arange(axis.year.min(), axis.year.max() + 1)
    in_a_year = 12 / axis.step.months if axis.step.months else axis.year_length / axis.step.size
    present = field.notnull().transpose(..., "time").to_numpy()
    counts = np.array([np.bincount(axis.year - years[0], row, len(years)) for row in present])
    is_doubted = None
    if doubts is not None and doubts.by_year is not None:
        is_doubted = np.zeros(counts.shape, bool)
        is_doubted[:, doubts.years - years[0]] = doubts.by_year[:] > 0
    coverage = Coverage(
        names, years, counts / in_a_year, is_doubted, field.attrs.get("synthetic") == "true"
    )
    save(draw_coverage(coverage)[0], path, may_be_unmarked=False)
