"""A trend test and a slope that stay valid under serial dependence and seasons.

Each variable loses its seasonal means and is summed by year. The yearly sums are projected on K
slow cosines, which leaves K nearly independent, nearly normal numbers (after Lazarus, Lewis, Stock
and Watson 2018). Least squares across those K numbers then gives Student's t.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import special

from climrank.arrays import Array, Floats, Ints, Mask, run_starts
from climrank.stats import loops
from climrank.stats.criterion import ZERO_VARIANCE, partial_out
from climrank.stats.sample import Block, Design, Sample, standardised
from climrank.stats.scores import Scoring

MIN_YEARS = 10
_MIN_DF = 4


class RobustStatus(IntEnum):
    """Whether the robust test ran, or why not. Result files store these numbers."""

    TESTED = 0
    SERIES_NOT_TESTED = 1
    TOO_FEW_YEARS = 2
    NO_CHANGE_BETWEEN_YEARS = 3
    TIME_CONFOUNDED_WITH_COVARIATES = 4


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


class YearlySums:
    """Collects the yearly anomalies of a sample's blocks. The sample's one regressor is time.

    The variables are the response's scores, its values, time, the covariates' scores by degree,
    and the covariates' values.
    """

    def __init__(self, sample: Sample, scoring: Scoring, cells: Cells) -> None:
        self._cells = cells
        self._time_scale = float(sample.x.std())
        self._q, self._degree = sample.covariates.shape[2], len(scoring.covariate)
        self._raw = standardised(np.ascontiguousarray(sample.covariates.transpose(2, 0, 1), float))
        n_variables = 3 + self._q * (self._degree + 1)
        self._sums = np.zeros((len(sample.y), n_variables, cells.n_years))
        self._counts = np.zeros((len(sample.y), cells.n_years))
        self._mean = np.full(len(sample.y), np.nan)
        self._last: tuple[Design, Floats, Floats, Floats] | None = None

    def add(self, block: Block) -> None:
        cells, valid = self._cells, block.design.valid
        if self._last is None or self._last[0] is not block.design:
            self._last = (block.design, *self._design_sums(block))
        _, counts, self._counts[block.rows], self._sums[block.rows, 2:] = self._last
        totals = cells.sums(block.values, valid)
        self._sums[block.rows, 0] = cells.yearly_anomalies(cells.sums(block.scores, valid), counts)
        self._sums[block.rows, 1] = cells.yearly_anomalies(totals, counts)
        with np.errstate(invalid="ignore"):  # infinite values have ranks, but no mean
            self._mean[block.rows] = totals.sum(axis=1) / block.n_valid

    def _design_sums(self, block: Block) -> tuple[Floats, Floats, Floats]:
        cells, valid = self._cells, block.design.valid
        counts = cells.sums(np.ones((1, valid.shape[1])), valid)
        raw = [column if len(column) == 1 else column[block.rows] for column in self._raw]
        columns = [*block.design.columns, *raw]
        sums = [cells.yearly_anomalies(cells.sums(c, valid), counts) for c in columns]
        return counts, np.add.reduceat(counts, run_starts(cells.year), 1), np.stack(sums, axis=1)

    def trend(self, tested: Mask, confidence: float) -> RobustTrend:
        """Test the scores, and estimate the slope of the values, where `tested`."""
        q, counts = self._q, self._counts
        n = counts.sum(axis=1)
        # Kish's effective number: part years count in part.
        years = np.rint(n**2 / np.maximum((counts**2).sum(axis=1), 1)).astype(np.int64)
        k = cosine_count(years, q)
        long_enough = (years >= MIN_YEARS) & (k - 1 - q >= _MIN_DF)
        k = np.where(tested & long_enough, k, 0)
        most = int(cosine_count(np.array(counts.shape[1]), q))
        with np.errstate(invalid="ignore"):
            z = _project(self._sums, counts, most) * (np.arange(most) < k[:, None, None])

        linear, raw = range(3, 3 + q), range(3 + q * self._degree, z.shape[1])
        higher = range(linear.stop, raw.start)
        for column in higher:  # a degree is kept only if it leaves enough degrees of freedom
            z[k - 1 - q * ((column - 3) // q + 1) < _MIN_DF, column] = 0
        floor = ZERO_VARIANCE * n
        ranks = _fit(z[:, [0, 2, *linear, *higher]], k, floor)
        values = _fit(z[:, [1, 2, *raw, *higher]], k, floor)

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
            slope=known * values.slope / self._time_scale,
            half_width=known * quantile * values.error / self._time_scale,
            mean=np.where(tested, self._mean, np.nan),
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


def _fit(z: Floats, k: Ints, floor: Floats) -> _Fit:
    """Regress variable 0 on variable 1 and the rest, across the K projections."""
    with np.errstate(invalid="ignore"):
        products = np.einsum("sik,sjk->sij", z, z)
        adjusted, q = partial_out(products, range(2, z.shape[1]), floor)
        spread = np.where(adjusted[:, 1, 1] > floor, adjusted[:, 1, 1], np.nan)
        slope = adjusted[:, 1, 0] / spread
        df = np.maximum(k - 1 - q, 1)
        residual = np.maximum(adjusted[:, 0, 0] - slope * adjusted[:, 1, 0], 0)
    return _Fit(slope, np.sqrt(residual / df / spread), df, adjusted[:, 0, 0])
