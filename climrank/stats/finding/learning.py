"""What the map as a whole says of its noise, and of the shape of its change."""

from dataclasses import dataclass

import numpy as np

from climrank.core.arrays import Floats, Mask
from climrank.core.records import concatenate
from climrank.core.schema import MIN_POOLED_SERIES, RobustStatus
from climrank.core.years import YearTable
from climrank.stats.finding import shapes
from climrank.stats.finding.ranked import RankedYears, along
from climrank.stats.finding.shapes import Course
from climrank.stats.ranks.scores import Scoring
from climrank.stats.years.noise import CANDIDATES, EL_NINO_CANDIDATES, Noise, cosine_variances
from climrank.stats.years.pooled import NoiseRegressions, regress_under_noises
from climrank.stats.years.robust import cosine_count
from climrank.stats.years.shares import learn_shares, log_mixture, spatial_dependence
from climrank.stats.years.steps import EDGE, StepAdjusters
from climrank.stats.years.variables import Batch, side_by_side

NOISES = CANDIDATES + EL_NINO_CANDIDATES
_MOST_LEARNERS = 500
"""Each is fitted under every noise and course, and few maps have so many independent series."""
_SWING, _HIDDEN_SERIES = Noise(1, 0.8), 0.25
"""Few independent series can hide a slow swing, so the mean noise has so many series' worth of
one added. Chosen by simulation."""
_SIZES = (0.0, 0.2, 0.5, 1.5)
"""A change's usual standard deviation over the record, against the noise's: none to glaring."""


@dataclass(frozen=True)
class MapModel:
    course: Course
    shares: Floats | None
    """Of each of NOISES; None if the series are too few to learn from."""
    dependence: float = 1.0
    """One over the effective number of series."""

    def whitening(self, n_years: int, n_indices: int) -> Floats:
        """Return one over each cosine's standard deviation in the map's mean noise.

        With no shares it is the robust test's: the K slowest cosines count, and count alike.
        """
        if self.shares is None:
            return (np.arange(n_years) <= cosine_count(np.array(n_years), n_indices)).astype(float)
        hidden = _HIDDEN_SERIES * self.dependence * cosine_variances((_SWING,), n_years)[:, 0]
        return np.asarray((cosine_variances(NOISES, n_years) @ self.shares + hidden) ** -0.5)


def learners_among(table: YearTable, chosen: Mask) -> YearTable:
    """Pick series evenly from the driest to the wettest, so that their order changes nothing."""
    total, squares = np.empty((2, len(table)))
    for rows, slab in table.slabs():
        amounts = np.nan_to_num(slab.means[:].astype(float), posinf=0, neginf=0)
        total[rows], squares[rows] = amounts.sum(axis=1), (amounts**2).cumsum(axis=1).sum(axis=1)
    ordered = np.flatnonzero(chosen)[np.lexsort((squares[chosen], total[chosen]))]
    return table.take(ordered[:: -(-len(ordered) // _MOST_LEARNERS)])


def learn_from(table: YearTable, chosen: Mask, scoring: Scoring) -> MapModel:
    slow = None if table.against is None else shapes.slow(table.against)
    if np.count_nonzero(chosen) >= MIN_POOLED_SERIES:
        learners = RankedYears.of(learners_among(table, chosen), scoring)
        if np.count_nonzero(learners.status == RobustStatus.TESTED) >= MIN_POOLED_SERIES:
            return _learn(learners, slow)
    return MapModel(slow or shapes.line(table.years), None)


def _learn(learners: RankedYears, slow: Course | None) -> MapModel:
    """Choose the course under which the series are likeliest, each with the noises it implies.

    The evidence is that of the effective number of series, so that neighbours which share one
    swing of the weather count once.
    """
    batches, years = list(learners.batches()), learners.years
    courses = (
        [slow]
        if slow
        else [shapes.line(years), *shapes.curves(years), _likeliest_step(learners, batches)]
    )
    fits = [
        concatenate(
            [regress_under_noises(along(batch, course.values), NOISES) for batch in batches]
        )
        for course in courses
    ]
    dependence = spatial_dependence(fits[0].fast_cosines)
    shares = learn_shares(np.array([fit.log_likelihood for fit in fits]), dependence)
    by_size = np.array([_by_size(*parts) for parts in zip(fits, courses, shares, strict=True)])
    mean_log_likelihood = log_mixture(by_size, learn_shares(by_size, dependence)).mean(axis=1)
    best = np.argmax(mean_log_likelihood / dependence - [course.penalty for course in courses])
    return MapModel(courses[best], shares[best], dependence)


def _by_size(fit: NoiseRegressions, course: Course, shares: Floats) -> Floats:
    """Return the log-likelihood (series, size) of a change of each of _SIZES, under the noises.

    A slope that was free to be anything would fit some course better by chance alone, and the
    more so the larger the map. So it is drawn from a normal distribution, and integrated out.
    """
    df = fit.df[:, None]
    residual_squares = df * fit.noise_variance
    course_squares = fit.statistic**2 * fit.noise_variance
    rest = fit.log_likelihood + (df * np.log(residual_squares) + np.log(fit.time_squares)) / 2
    columns = []
    for size in _SIZES:
        inflation = 1 + size**2 * fit.time_squares / course.values.var()
        squares = residual_squares + course_squares / inflation
        by_noise = rest - ((df + 1) * np.log(squares) + np.log(inflation)) / 2
        columns.append(log_mixture(by_noise, shares))
    return np.stack(columns, axis=1)


def _likeliest_step(learners: RankedYears, batches: list[Batch]) -> Course:
    """Return the step that explains most of the series' scores, if the noise were white."""
    years = learners.years
    gain = np.zeros(len(years))
    for batch in batches:
        scores, root = batch.variables.scores, batch.root_counts
        fit = StepAdjusters.of(side_by_side(root, batch.variables.rank_adjusters), root, 0.0)
        rest = scores - (np.vecdot(scores[:, None], fit.dual)[..., None] * fit.apart).sum(axis=1)
        with_steps = (rest * root)[:, ::-1].cumsum(axis=1)[:, ::-1]
        explained = with_steps**2 / fit.of_steps / np.vecdot(rest, rest)[:, None]
        own_years = np.broadcast_to(batch.years, scores.shape)
        np.add.at(gain, own_years, -np.log(np.maximum(1 - explained, 1e-9)))
    return shapes.step(years, years[EDGE + gain[EDGE : len(years) - EDGE + 1].argmax()])
