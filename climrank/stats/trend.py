"""Everything that a gridpoint's result holds, in one pass over its series."""

from dataclasses import dataclass

import numpy as np

from climrank.core.arrays import Array, Floats
from climrank.core.schema import Status, computed_by
from climrank.stats.criterion import Criterion, Moments
from climrank.stats.resampling import Null, calibrate
from climrank.stats.robust import Cells, YearlySums, robust_trend
from climrank.stats.sample import Sample, scored_blocks
from climrank.stats.scores import Scoring


@dataclass(frozen=True)
class TrendKernel:
    """The tests for series that share their time steps. Without `cells`, the paper's alone."""

    decades: Floats
    cells: Cells | None
    scoring: Scoring
    null: Null
    min_valid: int = 0
    confidence: float = 0.95

    @property
    def fields(self) -> tuple[str, ...]:
        return computed_by("paper") if self.cells is None else computed_by("paper", "robust")

    @property
    def widths(self) -> dict[str, int]:
        return dict.fromkeys(self.fields, 1)

    def __call__(self, y: Array, covariates: Array) -> Floats:
        """Map y (..., n) and covariates (..., n, q) to results (..., fields)."""
        sample = Sample.of(y, self.decades, covariates)
        results = np.concatenate([self._slab(slab) for slab in sample.slabs()])
        return results.reshape(*sample.shape, len(self.fields))

    def _slab(self, sample: Sample) -> Floats:
        moments = Moments(sample, self.scoring)
        yearly = None if self.cells is None else YearlySums(sample, self.scoring, self.cells)
        for block in scored_blocks(sample, self.scoring):
            moments.add(block)
            if yearly is not None:
                yearly.add(block)
        paper = moments.criterion(self.min_valid)
        results: dict[str, Array] = {
            "statistic": paper.anocova,
            "p_value": calibrate(sample, self.scoring, paper.anocova, self.null)[0],
            "direction": paper.direction[:, 0],
            "anova_statistic": paper.anova,
            "anova_p_value": self._anova_pvalue(sample, paper),
            "efficiency": paper.efficiency,
            "n_valid": paper.n_valid,
            "status": paper.status,
        }
        if yearly is not None:
            robust = robust_trend(yearly, paper.status == Status.TESTED, self.confidence)
            results |= {
                "robust_statistic": robust.statistic,
                "robust_p_value": robust.pvalue,
                "robust_direction": np.sign(robust.statistic),
                "robust_df": robust.df,
                "robust_status": robust.status,
                "slope": robust.slope,
                "slope_low": robust.slope - robust.half_width,
                "slope_high": robust.slope + robust.half_width,
                "mean": robust.mean,
            }
        return np.stack([results[name] for name in self.fields], axis=-1, dtype=float)

    def _anova_pvalue(self, sample: Sample, paper: Criterion) -> Floats:
        # Covariates set to a constant adjust for nothing, yet keep the same complete cases.
        flat = np.where(np.isnan(sample.covariates), np.nan, 0.0)
        unadjusted = Sample(sample.y, sample.x, flat, sample.shape)
        return calibrate(unadjusted, self.scoring, paper.anova, self.null)[0]
