"""Everything that is computed from a series' time steps, in one pass over them."""

from dataclasses import dataclass, replace

import numpy as np

from climrank.core.arrays import Array, Floats, Ints, Mask
from climrank.core.records import put, series_in_a_slab
from climrank.core.schema import VARIABLES, Part, RobustStatus, Status
from climrank.stats.classic.comparison import KendallComparison
from climrank.stats.ranks.criterion import Criterion, Moments
from climrank.stats.ranks.resampling import NullDistribution, calibrate
from climrank.stats.ranks.sample import Sample, scored_blocks
from climrank.stats.ranks.scores import Scoring
from climrank.stats.years.breaks import find_breaks
from climrank.stats.years.effects import index_effects
from climrank.stats.years.months import Months
from climrank.stats.years.pooled import NoiseFits, fit_noises
from climrank.stats.years.robust import robust_trend
from climrank.stats.years.sums import YearlySums
from climrank.stats.years.variables import Batch, batches

_OF_AMOUNTS = (
    *("mean", "slope", "slope_low", "slope_high", "slope_p_value", "slope_unadjusted"),
    *("effect", "variance_explained"),
)


@dataclass(frozen=True)
class YearlyResults:
    """What the whole-map steps need of each series, beyond the result's own variables."""

    amounts: Array
    weights: Array
    """These two are the series' rows in the table of years."""
    means: Array
    """The plain means of each year's steps."""
    lacks_a_season: Mask
    noise_fits: NoiseFits
    break_variable: Array
    """What shows the likeliest break, as a position in BREAK_VARIABLES."""


@dataclass(frozen=True)
class SeriesResults:
    """All that the kernel returns. Every array has a row for each series."""

    variables: dict[str, Floats]
    """By their names in the schema. One that is `per_index` has a column for each."""
    yearly: YearlyResults | None


@dataclass(frozen=True)
class TrendKernel:
    """The tests for series that share their time steps. Without `months`, the paper's alone."""

    decades: Floats
    months: Months | None
    month_lengths: Floats
    """What each month's mean is multiplied by, in a year's amount."""
    is_whole_year: Mask
    """A year that the period's ends cut has no amount."""
    scoring: Scoring
    null: NullDistribution
    min_valid: int
    confidence: float
    n_indices: int
    comparison: KendallComparison | None
    own_coverage: float | None
    """For gauges: the share that each needs of the steps from its first value to its last."""

    def untested(self, n_series: int) -> SeriesResults:
        """Return the results of series that no test has reached."""
        runs: dict[Part | None, bool] = {
            "paper": True,
            "robust": self.months is not None,
            "mann-kendall": self.comparison is not None,
        }
        variables = {
            name: np.full((n_series, self.n_indices) if variable.per_index else n_series, np.nan)
            for name, variable in VARIABLES.items()
            if runs.get(variable.part)
        }
        if self.months is None:
            return SeriesResults(variables, None)
        by_year = (n_series, self.months.n_years)
        yearly = YearlyResults(
            amounts=np.full(by_year, np.nan, np.float32),
            means=np.full(by_year, np.nan, np.float32),
            weights=np.zeros(by_year, np.uint8),
            lacks_a_season=np.zeros(n_series, bool),
            noise_fits=NoiseFits.untested(n_series),
            break_variable=np.zeros(n_series, np.int8),
        )
        return SeriesResults(variables, yearly)

    def __call__(self, y: Array, covariates: Array, day_shares: Floats | None) -> SeriesResults:
        """Test y (..., n), given covariates (..., n, q). The leading axes are flattened.

        `day_shares` (series, variable, year) are searched for breaks too.
        """
        sample = Sample.of(y, self.decades, covariates)
        if day_shares is None:
            day_shares = np.empty((len(sample.y), 0, self.months.n_years if self.months else 0))
        results, start = self.untested(len(sample.y)), 0
        for slab in sample.slabs(series_in_a_slab(self.months.n_years if self.months else 1)):
            rows = slice(start, start + len(slab.y))
            put(results, rows, self._test(slab, day_shares[rows]))
            start = rows.stop
        return results

    def take_amounts(self, results: SeriesResults, y: Array, covariates: Array) -> None:
        """Replace what follows from amounts, and not from ranks of steps, by what `y` gives."""
        if results.yearly is None and self.comparison is None:
            return
        other = replace(self, null=NullDistribution())(y, covariates, None)
        rows = results.variables["status"] == Status.TESTED
        for name, values in other.variables.items():
            if name in _OF_AMOUNTS or VARIABLES[name].part == "mann-kendall":
                results.variables[name][rows] = values[rows]
        if results.yearly is not None and other.yearly is not None:
            for name in ("amounts", "weights", "means"):
                getattr(results.yearly, name)[:] = getattr(other.yearly, name)

    def _test(self, sample: Sample, day_shares: Floats) -> SeriesResults:
        moments = Moments(sample, self.scoring)
        sums = (
            None
            if self.months is None
            else YearlySums(sample, self.scoring, self.months, self.month_lengths)
        )
        for block in scored_blocks(sample, self.scoring):
            moments.add(block)
            if sums is not None:
                sums.add(block)
        paper = moments.criterion(self._values_needed(sample))
        is_tested = paper.status == Status.TESTED

        results = self.untested(len(sample.y))
        results.variables.update(self._papers_test(sample, paper))
        if sums is not None:
            results.variables.update(self._robust_test(sums, is_tested))
            self._fill_table(results, sums)
            has_years = results.variables["robust_status"] == RobustStatus.TESTED
            for batch in batches(sums.sums, sums.counts, has_years):
                self._fill_batch(results, batch, batch.select(day_shares))
        if self.comparison is not None:
            results.variables.update(self.comparison(sample, is_tested))
        return results

    def _values_needed(self, sample: Sample) -> int | Ints:
        if self.own_coverage is None:
            return self.min_valid
        present = ~np.isnan(sample.y)
        span = present.shape[1] - present.argmax(axis=1) - present[:, ::-1].argmax(axis=1)
        return np.asarray(np.ceil(self.own_coverage * span - 1e-9), dtype=np.int64)

    def _papers_test(self, sample: Sample, paper: Criterion) -> dict[str, Array]:
        # Covariates set to a constant adjust for nothing, yet keep the same complete cases.
        flat = np.where(np.isnan(sample.covariates), np.nan, 0.0)
        unadjusted = Sample(sample.y, sample.x, flat, sample.shape)
        return {
            "statistic": paper.anocova,
            "p_value": calibrate(sample, self.scoring, paper.anocova, self.null)[0],
            "direction": paper.direction[:, 0],
            "anova_statistic": paper.anova,
            "anova_p_value": calibrate(unadjusted, self.scoring, paper.anova, self.null)[0],
            "efficiency": paper.efficiency,
            "n_valid": paper.n_valid,
            "status": paper.status,
        }

    def _robust_test(self, sums: YearlySums, is_tested: Mask) -> dict[str, Array]:
        robust = robust_trend(sums, is_tested, self.confidence)
        return {
            "robust_statistic": robust.statistic,
            "robust_p_value": robust.pvalue,
            "robust_direction": np.sign(robust.statistic),
            "robust_df": robust.df,
            "robust_status": robust.status,
            "slope": robust.slope,
            "slope_low": robust.slope - robust.half_width,
            "slope_high": robust.slope + robust.half_width,
            "mean": robust.mean,
            "slope_p_value": robust.slope_pvalue,
            "slope_unadjusted": robust.slope_unadjusted,
        }

    def _fill_table(self, results: SeriesResults, sums: YearlySums) -> None:
        assert results.yearly is not None
        means = sums.means()
        counts = ~np.isnan(means) & self.is_whole_year
        with np.errstate(over="ignore"):
            results.yearly.means[:] = means
            results.yearly.amounts[:] = np.where(counts, sums.amounts, np.nan)
        results.yearly.weights[:] = np.where(np.isnan(means), 0, sums.weights)
        results.yearly.lacks_a_season[:] = sums.lacks_a_season

    def _fill_batch(self, results: SeriesResults, batch: Batch, day_shares: Floats) -> None:
        """Fit the noises and the indices' effects, and search for breaks."""
        assert self.months is not None
        assert results.yearly is not None
        years, rows = self.months.labels[batch.years], batch.rows
        effects, explained = index_effects(batch)
        breaks = find_breaks(batch, day_shares, years)
        break_year = np.take_along_axis(years, breaks.year[:, None], axis=1)[:, 0]
        variables = {
            "first_year": years[:, 0],
            "last_year": years[:, -1],
            "effect": effects[:, : self.n_indices],
            "variance_explained": explained,
            "break_year": np.where(np.isnan(breaks.pvalue), np.nan, break_year),
            "break_p_value": breaks.pvalue,
        }
        put(results.variables, rows, variables)
        put(results.yearly.noise_fits, rows, fit_noises(batch, self.months.n_years))
        results.yearly.break_variable[rows] = breaks.variable
