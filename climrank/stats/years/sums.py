"""Each variable without its seasonal means, summed by year, as a sample's blocks are scored.

The robust test, the pooled test, the search for breaks and the table of years all start here.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from climrank.core.arrays import Array, Floats, Ints
from climrank.stats.ranks.sample import Block, Design, Sample, standardised
from climrank.stats.ranks.scores import Scoring
from climrank.stats.years.months import Months, unbiased_means
from climrank.stats.years.variables import YearlyVariables

_ROUNDING = 1e-12
"""A constant index, or a purely seasonal one, leaves less. That must not pass for a regressor."""


@dataclass(frozen=True)
class _DesignSums:
    """What depends only on a series' gaps, and so serves every series with the same ones."""

    design: Design
    month_counts: Floats
    year_counts: Floats
    year_weights: Array
    lacks_a_season: Array
    amounts_of: Callable[[Floats], Floats] | None
    variables: dict[str, Floats]
    """Time and the indices, by their names in `YearlyVariables`."""


class YearlySums:
    """Collects the yearly anomalies of a sample's blocks. The sample's one regressor is time."""

    def __init__(
        self, sample: Sample, scoring: Scoring, months: Months, lengths: Floats | None = None
    ) -> None:
        """`lengths` weigh the months in a year's amount. Without them, `amounts` stay NaN."""
        self._months, self._lengths = months, lengths
        by_covariate = np.ascontiguousarray(sample.covariates.transpose(2, 0, 1), float)
        self._covariates = standardised(by_covariate)
        self._last: _DesignSums | None = None
        n_series, n_covariates, n_years = len(sample.y), len(by_covariate), months.n_years
        self.time_scale = float(sample.x.std())
        """Time's standard deviation, by which it was divided."""
        self.sums = YearlyVariables(
            scores=np.zeros((n_series, n_years)),
            values=np.zeros((n_series, n_years)),
            time=np.zeros((1, n_years)),
            index_scores=np.zeros((1, len(scoring.covariate), n_covariates, n_years)),
            index_values=np.zeros((1, n_covariates, n_years)),
        )
        self.counts = np.zeros((n_series, n_years))
        self.weights = np.zeros((n_series, n_years), np.uint8)
        self.lacks_a_season = np.zeros(n_series, bool)
        self.amounts = np.full((n_series, n_years), np.nan)
        self.mean = np.full(n_series, np.nan)

    def add(self, block: Block) -> None:
        months, valid, rows, sums = self._months, block.design.valid, block.rows, self.sums
        shared = self._last
        if shared is None or shared.design is not block.design:
            shared = self._design_sums(block)
        self._keep(shared, rows)
        self.counts[rows], self.weights[rows] = shared.year_counts, shared.year_weights
        self.lacks_a_season[rows] = shared.lacks_a_season

        scores = block.scores if months.are_steps else months.sums(block.scores, valid)
        totals = months.sums(block.values, valid)
        sums.scores[rows] = months.yearly_anomalies(scores, shared.month_counts)
        sums.values[rows] = months.yearly_anomalies(totals, shared.month_counts)
        if shared.amounts_of is not None:
            self.amounts[rows] = shared.amounts_of(totals)
        with np.errstate(invalid="ignore"):  # infinite values have ranks, but no mean
            self.mean[rows] = totals.sum(axis=1) / block.n_valid

    def _keep(self, shared: _DesignSums, rows: Ints) -> None:
        """Time and the indices keep a single row, until a second design comes."""
        last, self._last = self._last, shared
        if len(self.sums.time) == 1:
            if len(shared.year_counts) == 1 and (last is None or last is shared):
                self.sums = replace(self.sums, **shared.variables)
                return
            n_series = len(self.counts)
            each = {k: getattr(self.sums, k).repeat(n_series, axis=0) for k in shared.variables}
            self.sums = replace(self.sums, **each)
        for name, values in shared.variables.items():
            getattr(self.sums, name)[rows] = values

    def means(self) -> Floats:
        """Return what `Months.yearly_means` gives, without another pass over the values."""
        return unbiased_means(self.mean, self.sums.values, self.counts)

    def _design_sums(self, block: Block) -> _DesignSums:
        months, valid, lengths = self._months, block.design.valid, self._lengths
        counts = months.counts(valid)
        year_counts = months.by_year(counts)

        def anomalies(columns: list[Floats], like: Floats) -> Floats:
            out = np.empty((len(valid), len(columns), months.n_years))
            for i, column in enumerate(columns):
                out[:, i] = months.yearly_anomalies(months.sums(column, valid), counts)
            out[np.abs(out) < _ROUNDING * year_counts[:, None]] = 0
            return out.reshape(len(valid), *like.shape[1:])

        time, *scores = block.design.columns
        values = [column if len(column) == 1 else column[block.rows] for column in self._covariates]
        return _DesignSums(
            block.design,
            month_counts=counts,
            year_counts=year_counts,
            year_weights=months.year_weights(counts),
            lacks_a_season=months.lacks_a_season(counts),
            amounts_of=None if lengths is None else months.yearly_amounts(counts, lengths),
            variables={
                "time": anomalies([time], self.sums.time),
                "index_scores": anomalies(scores, self.sums.index_scores),
                "index_values": anomalies(values, self.sums.index_values),
            },
        )
