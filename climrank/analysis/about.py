"""The facts that a result keeps of its field and its plan."""

import numpy as np
import xarray as xr

from climrank.analysis.alignment import index_name
from climrank.analysis.plan import Plan
from climrank.core.options import TrendOptions
from climrank.rain.names import plain_name
from climrank.result.about import About, SlowSeries


def about_of(field: xr.DataArray, plan: Plan) -> About:
    axis, against, comparison = plan.axis, plan.against, plan.kernel.comparison
    steps = [index.name for index in plan.index_names if index.is_step]
    marks = (str(data.attrs.get("synthetic")).lower() for data in (field, *plan.indices))
    files = [name for data in (field, *plan.indices) for name in data.encoding.get("sources", ())]
    return About(
        options=TrendOptions.among(plan.options.as_record()),
        variable="" if field.name is None else str(field.name),
        quantity=plain_name(field.name or "values", field.attrs),
        season=plan.options.season_name,
        months=plan.months,
        aggregate_words=plan.aggregation.words,
        time_step=str(plan.step),
        period=(axis.label(axis.days.argmin()), axis.label(axis.days.argmax())),
        calendar=field.encoding.get("calendar_of_files", axis.calendar),
        units=plan.units,
        indices=plan.index_names,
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
