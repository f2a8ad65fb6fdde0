"""The steps that need every series' result at once: the FDR, pooled noise, breaks, the finding."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from climrank.analysis.plan import Plan, PlanResults
from climrank.analysis.years.common_breaks import CommonBreak, common_breaks, warn_of_break
from climrank.analysis.years.ensemble import Ensemble, Runs, ensemble_of
from climrank.analysis.years.finding import Found, finding_variables
from climrank.analysis.years.table import stored_years
from climrank.analysis.years.usable import Usable, usable_years
from climrank.cf.places import Places
from climrank.cf.years import with_ensemble_amounts, with_noise_weights
from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.errors import caveat
from climrank.core.parallel import meanwhile
from climrank.core.records import slabs
from climrank.core.schema import ABRUPT, MIN_POOLED_SERIES, MIN_YEARS
from climrank.core.years import YearTable
from climrank.stats.fdr import benjamini_hochberg
from climrank.stats.finding.trends import Rules
from climrank.stats.kernel import SeriesResults, YearlyResults
from climrank.stats.years.pooled import pooled_test


@dataclass(frozen=True)
class WholeMap:
    variables: dict[str, Floats]
    """The kernel's, and those that follow from the map as a whole."""
    usable: Usable | None = None
    ensemble: Ensemble | None = None
    noise_weights: Floats | None = None

    def stored_years(self, yearly: YearlyResults, plan: Plan) -> xr.Dataset:
        assert self.usable is not None
        assert self.noise_weights is not None
        stored = stored_years(self.usable.whole, yearly, self.usable.doubts, plan)
        stored = with_noise_weights(stored, self.noise_weights)
        if self.ensemble is None or plan.members is None:
            return stored
        return with_ensemble_amounts(stored, self.ensemble.amounts, plan.members.places(plan.grid))


def whole_map(results: PlanResults, cells: PlanResults | None, plan: Plan) -> WholeMap:
    """If the series are means over cells, `cells` are the results of a sample of those."""
    variables, yearly = results.tests.variables, results.tests.yearly
    if plan.dropped_years is not None and results.dropped_years is not None:
        plan.dropped_years.warn(results.dropped_years, variables["n_valid"] > 0)
    if yearly is None:
        return WholeMap(variables)
    with meanwhile(partial(_named_tests, variables, yearly)) as named_tests:
        found = _from_years(results, cells, plan)
        return replace(found, variables=variables | named_tests() | found.variables)


def _from_years(results: PlanResults, cells: PlanResults | None, plan: Plan) -> WholeMap:
    variables, yearly = results.tests.variables, results.tests.yearly
    assert yearly is not None
    usable, keeps_doubted = usable_years(results, plan), plan.options.keep_doubtful
    chosen, rules = usable.chosen, plan.options.rules(int(usable.period.sum()))
    trusted = usable.trusted.within(usable.period)
    used = usable.whole.within(usable.period) if keeps_doubted else trusted
    found = _finding(used, chosen, rules, plan)
    finding = found.variables | usable.variables
    if keeps_doubted and usable.is_doubted.any():
        same_places, lenient = ~np.isnan(finding["finding"]), replace(rules, min_years=MIN_YEARS)
        without = _finding(trusted, same_places, lenient, plan).variables
        _mark_what_rests_on_doubt(finding, without, usable.is_doubted, plan)
    finding["finding_status"][~chosen] = variables["robust_status"][~chosen]
    is_tested = ~np.isnan(finding["finding"])
    if plan.yearly_units and (n := np.count_nonzero(yearly.lacks_a_season[:] & is_tested)):
        caveat(
            f"{n:,} of {is_tested.sum():,} series never have a value in some calendar months. "
            f"Their sizes in {plan.yearly_units.units} take those months to be like the others; "
            "if they are not, use the percentages, or choose a --season."
        )
    finding |= _breaks(results, cells, plan) | {"negative_share": _negative_share(usable.trusted)}
    if ensemble := _ensemble(used, finding, plan):
        finding |= ensemble.variables
    return WholeMap(finding, usable, ensemble, found.noise_weights)


def _negative_share(table: YearTable) -> Floats:
    """A model may give a desert a trace of negative rain, which does not count."""
    n_negative = n_known = 0
    for amounts in (table.means[rows] for rows in slabs(len(table))):
        largest = np.fmax.reduce(amounts, axis=1, keepdims=True)
        n_negative += int(np.count_nonzero(amounts < -0.05 * np.abs(largest)))
        n_known += int(np.count_nonzero(~np.isnan(amounts)))
    return np.array(n_negative / max(n_known, 1))


def _ensemble(table: YearTable, finding: dict[str, Floats], plan: Plan) -> Ensemble | None:
    if (members := plan.members) is None:
        return None
    rows, is_untested = members.rows(plan.grid), np.isnan(finding["finding"])
    first, last = (finding[f"finding_{end}_year"][rows] for end in ("first", "last"))
    spans = np.c_[np.fmin.reduce(first, axis=1), np.fmax.reduce(last, axis=1)]

    def table_of(member: int) -> YearTable:
        own = table.take(rows[member])
        return own.without(np.broadcast_to(is_untested[rows[member], None], own.means.shape))

    areas = Places.of(members.places(plan.grid)).areas
    return ensemble_of(
        Runs(members, table.years, spans, table_of, areas), plan.options, plan.change
    )


def _finding(table: YearTable, chosen: Mask, rules: Rules, plan: Plan) -> Found:
    return finding_variables(table, chosen, plan.grid, _suspect_years(plan), rules, plan.change)


def _mark_what_rests_on_doubt(
    kept: dict[str, Floats], without: dict[str, Floats], is_doubted: Mask, plan: Plan
) -> None:
    """If doubted years are kept, no plain trend may rest on them."""
    rests = is_doubted & (kept["finding"] != without["finding"])
    rests &= np.abs(kept["finding"]) == 1
    kept["finding"][rests] = ABRUPT
    if len(rests) > 1 and _whole_rests_on_doubt(kept, without, plan):
        caveat("A change of the whole rests on doubted years, so it is given without them.")
        whole = ("region_", "map_", "coarser_", "finding_shape")
        kept |= {name: own for name, own in without.items() if name.startswith(whole)}


def _whole_rests_on_doubt(kept: dict[str, Floats], without: dict[str, Floats], plan: Plan) -> bool:
    def verdict(found: dict[str, Floats]) -> tuple[float, bool]:
        is_clear = found["region_p_value"] <= 1 - found["finding_confidence"]
        sign = float(np.sign(found["region_slope"])) if is_clear else 0.0
        return sign, bool(found["map_p_value"] <= plan.options.false_discovery_rate)

    return any(
        ours and ours != theirs
        for ours, theirs in zip(verdict(kept), verdict(without), strict=True)
    )


def _named_tests(variables: dict[str, Floats], yearly: YearlyResults) -> dict[str, Floats]:
    robust = variables["robust_p_value"]
    n_tested, adjusted = np.count_nonzero(~np.isnan(robust)), benjamini_hochberg(robust)
    can_pool = n_tested >= MIN_POOLED_SERIES
    return {
        "fdr_p_value": adjusted,
        "field_p_value": np.fmin.reduce(adjusted),
        "pooled_p_value": pooled_test(yearly.noise_fits) if can_pool else robust,
        "pooled_series": np.array(n_tested if can_pool else 0, float),
    }


def _breaks(results: PlanResults, cells: PlanResults | None, plan: Plan) -> dict[str, Floats]:
    """Averaging blurs which days were dry, so a break may show only in the cells."""
    common, noun = _common(results.tests, plan), "series"
    if not common and cells is not None:
        common, noun = _common(cells.tests, plan), "sampled cells"
    for one in common:
        warn_of_break(one, noun, np.unique(plan.years), plan.file_changes)
    return {
        "common_break_year": np.array(common[0].year if common else np.nan, float),
        "common_break_variable": np.array(common[0].variable if common else np.nan, float),
    }


def _common(results: SeriesResults, plan: Plan) -> list[CommonBreak]:
    assert results.yearly is not None
    year, pvalue = results.variables["break_year"], results.variables["break_p_value"]
    return common_breaks(year, pvalue, results.yearly.break_variable, plan.options.alpha)


def _suspect_years(plan: Plan) -> Ints:
    """A model has no gauges to move: its steps are suspect only within a year of a file's end."""
    if not plan.is_model_run:
        return np.unique(plan.years)
    joins = np.array(list(plan.file_changes or ()), np.int64)
    return np.concatenate([joins - 1, joins, joins + 1])
