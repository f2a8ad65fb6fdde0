"""A trend test and a slope that stay valid under serial dependence and seasons.

Each variable loses its seasonal means and is summed by year. The yearly sums are projected on K
slow cosines, which leaves K nearly independent, nearly normal numbers (after Lazarus, Lewis, Stock
and Watson 2018). Least squares across those K numbers then gives Student's t.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import special

from climrank.core.arrays import Array, Floats, Ints, Mask, run_starts
from climrank.core.schema import MIN_YEARS, RobustStatus
from climrank.stats import loops
from climrank.stats.criterion import ZERO_VARIANCE, partial_out
from climrank.stats.sample import Block, Design, Sample, standardised
from climrank.stats.scores import Scoring

_MIN_DF = 4


@dataclass(frozen=True)
class Cells:
    """Runs of time steps that share a year and a season."""

    edges: Ints
    year: Ints
    season: Ints

    @classmethod
    def of(cls, year: Ints, season: Ints) -> "Cells":
        """Group time steps, in time order, by their labels."""
        year, season = (np.unique(v, return_inverse=True)[1] for v in (year, season))
        starts = run_starts(year * (season.max() + 1) + season)
        return cls(np.r_[starts, len(year)], year[starts], season[starts])

    @property
    def n_years(self) -> int:
        return int(self.year.max()) + 1

    def sums(self, values: Array, valid: Mask) -> Floats:
        out = np.empty((max(len(values), len(valid)), len(self.year)))
        loops.cell_sums(values, valid, self.edges, out)
        return out

    def yearly_anomalies(self, sums: Floats, counts: Floats) -> Floats:
        out = np.zeros((len(sums), self.n_years))
        loops.yearly_anomalies(sums, counts, self.year, self.season, out)
        return out


@dataclass(frozen=True)
class RobustTrend:
    """Results for each series; NaN where `status` is not TESTED. Slopes are per unit of x."""

    statistic: Floats
    pvalue: Floats
    df: Floats
    slope: Floats
    half_width: Floats
    mean: Floats
    status: Ints


def cosine_count(years: Ints, n_covariates: int) -> Ints:
    """Return K: 0.8 Y^(2/3), at least 8, more if the covariates need them, and below Y."""
    wanted = np.maximum(np.rint(0.8 * years ** (2 / 3)), max(8, 1 + n_covariates + _MIN_DF))
    return np.asarray(np.minimum(wanted, years - 1), dtype=np.int64)


@dataclass(frozen=True)
class Variables:
    """The variables of the regressions, each with the shape (series, ..., year or cosine)."""

    scores: Floats
    """The response's scores."""
    values: Floats
    time: Floats
    index_scores: Floats
    """Shape (series, degree, covariate, ...)."""
    index_values: Floats
    """Standardised; shape (series, covariate, ...)."""

    def transformed(self, function: Callable[[Floats], Floats]) -> "Variables":
        """Apply a function of arrays (series, variable, ...) to all the variables at once."""
        parts = [getattr(self, field.name) for field in fields(self)]
        widths = [math.prod(part.shape[1:-1]) for part in parts]
        flat = [p.reshape(len(p), w, p.shape[-1]) for p, w in zip(parts, widths, strict=True)]
        done = np.split(function(np.concatenate(flat, axis=1)), np.cumsum(widths)[:-1], axis=1)
        return Variables(
            *(d.reshape(*p.shape[:-1], d.shape[-1]) for p, d in zip(parts, done, strict=True))
        )

    def affordable(self, k: Ints) -> "Variables":
        """Zero the higher degrees that would leave too few degrees of freedom among k numbers."""
        _, degrees, q, _ = self.index_scores.shape
        degree = np.arange(1, degrees + 1)
        kept = (degree == 1) | (k[:, None] - 1 - q * degree >= _MIN_DF)
        return replace(self, index_scores=self.index_scores * kept[:, :, None, None])

    @property
    def rank_adjusters(self) -> Floats:
        """What the scores are adjusted for, shape (series, variable, ...)."""
        series, degrees, q, length = self.index_scores.shape
        return self.index_scores.reshape(series, degrees * q, length)

    @property
    def value_adjusters(self) -> Floats:
        """The same with the covariates' values in place of their linear scores."""
        higher_degrees = self.rank_adjusters[:, self.index_values.shape[1] :]
        return np.concatenate([self.index_values, higher_degrees], axis=1)


class YearlySums:
    """Collects the yearly anomalies of a sample's blocks. The sample's one regressor is time."""

    def __init__(self, sample: Sample, scoring: Scoring, cells: Cells) -> None:
        self._cells = cells
        self._raw = standardised(np.ascontiguousarray(sample.covariates.transpose(2, 0, 1), float))
        self._last: tuple[Design, Floats, list[Floats]] | None = None
        series, q, years = len(sample.y), sample.covariates.shape[2], cells.n_years
        self.time_scale = float(sample.x.std())
        self.sums = Variables(
            scores=np.zeros((series, years)),
            values=np.zeros((series, years)),
            time=np.zeros((series, years)),
            index_scores=np.zeros((series, len(scoring.covariate), q, years)),
            index_values=np.zeros((series, q, years)),
        )
        self.counts = np.zeros((series, years))
        self.mean = np.full(series, np.nan)

    def add(self, block: Block) -> None:
        cells, valid, rows, sums = self._cells, block.design.valid, block.rows, self.sums
        if self._last is None or self._last[0] is not block.design:
            self._last = (block.design, *self._design_sums(block))
        _, counts, design = self._last
        self.counts[rows], sums.time[rows], sums.index_scores[rows], sums.index_values[rows] = (
            design
        )
        totals = cells.sums(block.values, valid)
        sums.scores[rows] = cells.yearly_anomalies(cells.sums(block.scores, valid), counts)
        sums.values[rows] = cells.yearly_anomalies(totals, counts)
        with np.errstate(invalid="ignore"):  # infinite values have ranks, but no mean
            self.mean[rows] = totals.sum(axis=1) / block.n_valid

    def _design_sums(self, block: Block) -> tuple[Floats, list[Floats]]:
        """Return the cells' counts; and the years' counts, time, index scores and index values."""
        cells, valid = self._cells, block.design.valid
        counts = cells.sums(np.ones((1, valid.shape[1])), valid)

        def by_year(columns: list[Floats], *shape: int) -> Floats:
            sums = [cells.yearly_anomalies(cells.sums(c, valid), counts) for c in columns]
            return np.array(sums).swapaxes(0, bool(sums)).reshape(len(valid), *shape)

        time, *scores = block.design.columns
        values = [column if len(column) == 1 else column[block.rows] for column in self._raw]
        return counts, [
            np.add.reduceat(counts, run_starts(cells.year), 1),
            by_year([time], cells.n_years),
            by_year(scores, *self.sums.index_scores.shape[1:]),
            by_year(values, *self.sums.index_values.shape[1:]),
        ]


def robust_trend(yearly: YearlySums, tested: Mask, confidence: float) -> RobustTrend:
    """Test the scores, and estimate the slope of the values, where `tested`."""
    q, counts = yearly.sums.index_values.shape[1], yearly.counts
    n = counts.sum(axis=1)
    # Kish's effective number: part years count in part.
    years = np.rint(n**2 / np.maximum((counts**2).sum(axis=1), 1)).astype(np.int64)
    k = cosine_count(years, q)
    long_enough = (years >= MIN_YEARS) & (k - 1 - q >= _MIN_DF)
    k = np.where(tested & long_enough, k, 0)
    most = int(cosine_count(np.array(counts.shape[1]), q))
    used = np.arange(most) < k[:, None, None]
    with np.errstate(invalid="ignore"):
        z = yearly.sums.transformed(lambda sums: _project(sums, counts, most) * used).affordable(k)

    floor = ZERO_VARIANCE * n
    ranks = _fit(z.scores, z.time, z.rank_adjusters, k, floor)
    values = _fit(z.values, z.time, z.value_adjusters, k, floor)

    reasons = {
        RobustStatus.SERIES_NOT_TESTED: ~tested,
        RobustStatus.TOO_FEW_YEARS: ~long_enough,
        RobustStatus.TIME_CONFOUNDED_WITH_COVARIATES: np.isnan(ranks.slope),
        RobustStatus.NO_CHANGE_BETWEEN_YEARS: ranks.variation <= floor,
    }
    status = np.select(list(reasons.values()), list(reasons), RobustStatus.TESTED)
    known = np.where(status == RobustStatus.TESTED, 1.0, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):  # a perfect fit has t = ±inf
        statistic = known * ranks.slope / ranks.error
    quantile = special.stdtrit(values.df, (1 + confidence) / 2)
    return RobustTrend(
        statistic=statistic,
        pvalue=2 * special.stdtr(ranks.df, -np.abs(statistic)),
        df=known * ranks.df,
        slope=known * values.slope / yearly.time_scale,
        half_width=known * quantile * values.error / yearly.time_scale,
        mean=np.where(tested, yearly.mean, np.nan),
        status=status,
    )


def _project(sums: Floats, counts: Floats, n_cosines: int) -> Floats:
    """Project yearly sums (series, variable, year) on the first cosines.

    The cosines run over the observations and not over the calendar, so gaps close up and a part
    year is short. Weighted by the counts and made orthonormal, they give equal variances.
    """
    fresh = np.r_[True, (counts[1:] != counts[:-1]).any(axis=1)][: len(counts)]
    distinct = counts[fresh]
    middle = (distinct.cumsum(axis=1) - distinct / 2) / np.maximum(distinct.sum(1), 1)[:, None]
    root = np.sqrt(distinct)[..., None]
    cosines = root * np.cos(np.pi * middle[..., None] * np.arange(n_cosines + 1))
    basis = np.linalg.qr(cosines)[0][..., 1:] / np.maximum(root, 1)
    return np.asarray(sums @ (basis if len(basis) == 1 else basis[fresh.cumsum() - 1]))


@dataclass(frozen=True)
class _Fit:
    slope: Floats
    error: Floats
    df: Ints
    variation: Floats


def _fit(response: Floats, time: Floats, adjusters: Floats, k: Ints, floor: Floats) -> _Fit:
    """Regress the response on time and the adjusters, across the K projections."""
    z = np.concatenate([response[:, None], time[:, None], adjusters], axis=1)
    with np.errstate(invalid="ignore"):
        adjusted, q = partial_out(np.einsum("sik,sjk->sij", z, z), range(2, z.shape[1]), floor)
        variation, covariation, spread = adjusted[:, 0, 0], adjusted[:, 1, 0], adjusted[:, 1, 1]
        spread = np.where(spread > floor, spread, np.nan)
        slope = covariation / spread
        df = np.maximum(k - 1 - q, 1)
        residual = np.maximum(variation - slope * covariation, 0)
    return _Fit(slope, np.sqrt(residual / df / spread), df, variation)
