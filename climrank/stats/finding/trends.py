"""Every series of a table of years, tested for a straight line, a slab at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import TypeVar

import numpy as np
from scipy import special

from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.parallel import in_order
from climrank.core.records import put, series_in_a_slab, slabs
from climrank.core.schema import MIN_YEARS, USUAL_POWER, RobustStatus
from climrank.core.years import YearTable
from climrank.stats.finding.changepoints import Steps, own_steps
from climrank.stats.finding.lines import Lines
from climrank.stats.finding.noise import Evidence, PooledNoise
from climrank.stats.finding.slopes import rank_slopes
from climrank.stats.ranks.scores import Scoring
from climrank.stats.student import quantile

Outcome = TypeVar("Outcome")

_ALWAYS_POSSIBLE = 1.28
"""A t with a tail over a tenth. Ten years that are not all equal have ten orders or more."""


@dataclass(frozen=True)
class Rules:
    scoring: Scoring
    fdr: float
    confidence: float
    min_years: int = MIN_YEARS
    independent_years: bool = False
    """Whether persistence is ignored, as Mann-Kendall's test ignores it."""


@dataclass(frozen=True)
class Trends:
    """Each array has a value for each series; NaN for one that is not tested."""

    t: Floats
    """After the variance factor."""
    pvalue: Floats
    variance_factor: Floats
    df: Floats
    residual_df: Floats
    slope: Floats
    low: Floats
    high: Floats
    detectable: Floats

    @classmethod
    def untested(cls, n_series: int) -> "Trends":
        return cls(*(np.full(n_series, np.nan) for _ in fields(cls)))  # each can be freed alone

    @property
    def pvalue_if_independent(self) -> Floats:
        """That of Student's t without the variance factor."""
        plain = 2 * special.stdtr(self.residual_df, -np.abs(self.t) * np.sqrt(self.variance_factor))
        return np.where(np.isnan(self.t), self.pvalue, plain)


def pool_noise(table: YearTable, chosen: Mask, rules: Rules) -> PooledNoise:
    if rules.independent_years:
        return PooledNoise.white()
    return PooledNoise.of(
        by_slab(lambda lines, _: Evidence.of(lines, table.years), table, chosen, rules)
    )


def fit_trends(
    table: YearTable, chosen: Mask, noise: PooledNoise, rules: Rules, with_steps: bool
) -> tuple[Ints, Trends, Steps]:
    """Return each series' status, its trend and, if wanted, its likeliest step."""
    status = np.full(len(table), RobustStatus.SERIES_NOT_TESTED, np.int64)
    trends, steps = Trends.untested(len(table)), Steps.untested(len(table))

    def fit(lines: Lines, rows: Ints) -> None:
        status[rows] = lines.status
        if len(tested := rows[lines.rows]):
            put(trends, tested, fit_lines(lines, table.years, noise, rules))
            if with_steps:
                put(steps, tested, own_steps(lines, table.years, rules.fdr))

    list(by_slab(fit, table, chosen, rules))
    # Amounts that are the same every year leave nothing to rank, but the answer is plain.
    is_level = status == RobustStatus.NO_CHANGE_BETWEEN_YEARS
    status[is_level], trends.pvalue[is_level] = RobustStatus.TESTED, 1
    for size in (trends.slope, trends.low, trends.high, trends.detectable):
        size[is_level] = 0
    return status, trends, steps


def own_slopes(table: YearTable, rules: Rules) -> Floats:
    """Return the slopes alone. They need no noise, so those of independent runs are independent."""
    lines = Lines.of(table, rules.scoring, rules.min_years)
    slopes = np.where(lines.status == RobustStatus.NO_CHANGE_BETWEEN_YEARS, 0, np.nan)
    slopes[lines.rows] = rank_slopes(lines, rules.scoring.response)[0]
    return slopes


def by_slab(
    function: Callable[[Lines, Ints], Outcome], table: YearTable, chosen: Mask, rules: Rules
) -> Iterator[Outcome]:
    """Call `function` with the lines of each slab's chosen series, and their rows in the table."""

    def of_slab(slab: slice) -> Outcome:
        own = np.flatnonzero(chosen[slab])
        lines = Lines.of(table.take(slab).take(own), rules.scoring, rules.min_years)
        return function(lines, slab.start + own)

    every_slab = slabs(len(table), series_in_a_slab(len(table.years)))
    return in_order(of_slab, (slab for slab in every_slab if chosen[slab].any()))


def fit_lines(lines: Lines, years: Ints, noise: PooledNoise, rules: Rules) -> Trends:
    """Return Student's t test of the last regressor, with the noise's variance factor.

    The sizes invert that test (Hodges and Lehmann 1963).
    """
    basis = lines.designs.basis
    factor, df = (part[lines.which] for part in noise.variance_factor(basis[:, -1], basis, years))
    t = lines.t / np.sqrt(factor)
    critical = quantile(df, (1 + rules.confidence) / 2)

    # No t is rarer than one order of the scores. Where that decides, the interval widens to match.
    tail, rows = special.stdtr(df, -np.abs(t)), np.flatnonzero(np.abs(t) > _ALWAYS_POSSIBLE)
    chance = lines.chance_of_order(rows).clip(1e-100, 0.1)
    rows, chance, widening = rows[tail[rows] < chance], chance[tail[rows] < chance], np.ones(len(t))
    most = -special.stdtrit(df[rows], chance)
    widening[rows] = np.where(most < critical[rows], np.abs(t[rows]) / most, 1)
    t[rows], tail[rows] = np.sign(t[rows]) * most, chance

    scores = rules.scoring.response
    slope, low, high = rank_slopes(lines, scores, critical * widening * np.sqrt(factor))
    cutoff = USUAL_POWER * rules.fdr  # Benjamini and Hochberg's, where that share is found
    errors = quantile(df, 1 - cutoff / 2) + quantile(df, USUAL_POWER)
    detectable = errors * (high - low) / (2 * critical)
    return Trends(t, 2 * tail, factor, df, lines.df.astype(float), slope, low, high, detectable)
