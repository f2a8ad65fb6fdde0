"""Every series of a table of years, tested along one course, a slab at a time."""

from dataclasses import dataclass

import numpy as np

from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.parallel import in_order
from climrank.core.records import put, series_in_a_slab, slabs
from climrank.core.schema import RobustStatus
from climrank.core.years import YearTable
from climrank.stats.finding import shapes
from climrank.stats.finding.abrupt import Steps, own_steps
from climrank.stats.finding.joint import JointTest
from climrank.stats.finding.learning import MapModel
from climrank.stats.finding.ranked import RankedYears
from climrank.stats.finding.regression import Regression
from climrank.stats.finding.slopes import Slopes, rank_slopes
from climrank.stats.ranks.scores import Scoring
from climrank.stats.years.variables import Batch


@dataclass(frozen=True)
class Levels:
    scoring: Scoring
    fdr: float
    confidence: float


@dataclass(frozen=True)
class Trends:
    """Each array has a value for each series; NaN where `status` is not TESTED."""

    status: Ints
    pvalue: Floats
    statistic: Floats
    rise: Floats
    """Of the course over the series' years, for a slope of 1; NaN if it does not follow it."""
    slopes: Slopes
    steps: Steps

    @classmethod
    def untested(cls, n_series: int) -> "Trends":
        status = np.full(n_series, RobustStatus.SERIES_NOT_TESTED, np.int64)
        pvalue, statistic, rise = np.full((3, n_series), np.nan)
        return cls(
            status, pvalue, statistic, rise, Slopes.untested(n_series), Steps.untested(n_series)
        )


def fit_trends(
    table: YearTable, chosen: Mask, model: MapModel, levels: Levels, areas: Floats
) -> tuple[Trends, float]:
    """Test the chosen series. Also return the p-value of their joint test."""
    trends, joint = Trends.untested(len(table)), JointTest(len(table.years))

    def fit(slab: slice) -> JointTest:
        own, of_slab = np.flatnonzero(chosen[slab]), JointTest(len(table.years))
        part = table.take(slab).take(own)
        ranked = RankedYears.of(part, levels.scoring)
        trends.status[slab.start + own] = ranked.status
        for batch in ranked.batches():
            rows = slab.start + own[batch.rows]
            if (against := _against(part, batch)) is None:
                course, trends.rise[rows] = model.course.for_records(table.years, batch.years)
            else:
                course = against
            regression = Regression.of(batch, course, model)
            amounts = batch.select(ranked.amounts[:, None])[:, 0]
            trends.statistic[rows], trends.pvalue[rows] = regression.test()
            slopes = rank_slopes(
                regression, amounts, levels.scoring.response, levels.confidence, levels.fdr
            )
            put(trends.slopes, rows, slopes)
            steps = own_steps(batch, amounts, table.years, levels.confidence, levels.fdr, against)
            put(trends.steps, rows, steps)
            of_slab.add(regression, model.whitening(batch.n_years, table.n_indices), areas[rows])
        return of_slab

    every_slab = slabs(len(table), series_in_a_slab(len(table.years)))
    for part in in_order(fit, (slab for slab in every_slab if chosen[slab].any())):
        joint.join(part)
    # A step that a covariate already holds leaves nothing to test.
    is_confounded = (trends.status == RobustStatus.TESTED) & np.isnan(trends.pvalue)
    trends.status[is_confounded] = RobustStatus.TIME_CONFOUNDED_WITH_COVARIATES
    # A course that the map chose would fit it too well, so the joint test keeps to the line.
    whitening = model.whitening(len(table.years), table.n_indices)
    given = shapes.line(table.years) if table.against is None else shapes.slow(table.against)
    return trends, joint.pvalue(given.values, whitening)


def _against(table: YearTable, batch: Batch) -> Floats | None:
    """Return the slow series on the batch's own years, centred."""
    if table.against is None:
        return None
    own = batch.select(table.against[:, None])[:, 0]
    return np.asarray(own - own.mean(axis=1, keepdims=True))
