"""The facts that a result keeps of its field and its plan."""

import re
import unicodedata

import numpy as np
import xarray as xr

from climrank.analysis.alignment import index_name
from climrank.analysis.plan import Plan
from climrank.core.options import TrendOptions
from climrank.rain.names import plain_name
from climrank.result.about import About, Index, SlowSeries


def about_of(field: xr.DataArray, plan: Plan) -> About:
    axis, against, comparison = plan.axis, plan.against, plan.kernel.comparison
    steps = [f"step in {year}" for year in plan.options.steps]
    marks = (str(data.attrs.get("synthetic")).lower() for data in (field, *plan.indices))
    files = [name for data in (field, *plan.indices) for name in data.encoding.get("sources", ())]
    return About(
        options=TrendOptions.among(plan.options.as_record()),
        variable="" if field.name is None else str(field.name),
        quantity=plain_name(field.name or "values", field.attrs),
        season=plan.options.season_name,
        aggregate_words=plan.aggregation.words,
        time_step=str(plan.step),
        period=(axis.label(axis.days.argmin()), axis.label(axis.days.argmax())),
        calendar=field.encoding.get("calendar_of_files", axis.calendar),
        units=plan.units,
        indices=_indices([str(index.name or "covariate") for index in plan.indices], steps),
        index_sources="; ".join([*map(index_name, plan.indices), *steps]) or "none",
        against=SlowSeries(against.name, against.units) if against else None,
        change_periods=(plan.change.base, plan.change.later) if plan.change else None,
        member_sizes=plan.member_sizes,
        mann_kendall="" if comparison is None else str(comparison),
        is_synthetic="true" in marks,
        is_model_run=plan.is_model_run,
        file_joins=tuple(sorted(plan.file_changes or ())) if plan.is_model_run else (),
        n_series=plan.grid.size,
        provenance={
            "variable_long_name": str(field.attrs.get("long_name", "")),
            "n_time_steps": np.int32(len(plan.kernel.decades)),
            **({"input_files": "\n".join(files)} if files else {}),
        },
    )


def _indices(names: list[str], steps: list[str]) -> tuple[Index, ...]:
    """Give each a key that can end a variable's name, and that no other has."""
    labels = names + steps
    plain = (unicodedata.normalize("NFKD", label).encode("ascii", "ignore") for label in labels)
    keys = [re.sub(r"\W+", "_", label.decode()).strip("_") or "index" for label in plain]
    return tuple(
        Index(label, key if keys.count(key) == 1 else f"{key}_{i + 1}", is_step=i >= len(names))
        for i, (label, key) in enumerate(zip(labels, keys, strict=True))
    )
