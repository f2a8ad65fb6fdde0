"""The finding as docs/finding.md gives it, slowly, sharing no code with the package.

A table has `years`, `amounts` and `weights` (series, years), and `indices` (series, q, years).
"""

from functools import cache
from types import SimpleNamespace

import numpy as np
from scipy import linalg, optimize, special, stats

from tests.stats.ranks.plain import PHI, scores
from tests.stats.years import plain as named
from tests.stats.years.plain import gls, independent

# Amounts


def yearly_amounts(values, year, month, length):
    """The amount, weight and count of values in each year. `length` is each step's month's."""
    years, months = np.unique(year), np.unique(month)
    steps, count, total, days = np.zeros((4, len(years), len(months)))
    for i, j in np.ndindex(steps.shape):
        here = (year == years[i]) & (month == months[j])
        present = values[here & ~np.isnan(values)]
        steps[i, j], count[i, j] = here.sum(), len(present)
        days[i, j] = length[here][0] if here.any() else np.nan
        total[i, j] = present.mean() * days[i, j] if len(present) else 0
    share = np.minimum(count / [np.median(n[n > 0]) for n in steps.T], 1)
    seen = share.any(axis=0)
    normal = np.average(total[:, seen], axis=0, weights=share[:, seen])
    amounts, weights = np.full(len(years), np.nan), np.zeros(len(years))
    for i in np.flatnonzero(count.sum(axis=1)):
        departure = np.average(total[i, seen] - normal, weights=share[i, seen])
        filled = normal.sum() + len(normal) * departure
        if (total >= 0).all():
            filled = max(filled, total[i] @ share[i])
        amounts[i] = filled / np.nanmean(days, axis=0)[seen].sum()
        weights[i] = np.ceil(round(100 * share[i].mean(), 6)) / 100
    return amounts, weights, count.sum(axis=1)


def table_of(field, indices, year, month, length):
    """`field` is (series, steps), and `indices` (series, q, steps) or (q, steps)."""
    field = np.where(np.isnan(indices).any(axis=-2), np.nan, field)
    amounts, weights, counts = np.stack([yearly_amounts(y, year, month, length) for y in field], 1)
    enough = counts >= counts.max(axis=1, keepdims=True) / 2
    by_year = np.zeros((*indices.shape[:-1], amounts.shape[1]))
    for i in np.ndindex(indices.shape[:-1]):
        by_year[i] = yearly_amounts(indices[i], year, month, np.ones(len(year)))[0].round(10)
    return SimpleNamespace(
        years=np.unique(year),
        amounts=np.where(enough, amounts, np.nan).astype(np.float32).astype(float),
        weights=enough * weights,
        indices=np.broadcast_to(by_year, (len(field), *by_year.shape[-2:])),
    )


# One model for each series


@cache
def cosines(length):
    waves = np.cos(np.pi * np.outer(np.arange(length) + 0.5, np.arange(length)) / length)
    return waves / np.linalg.norm(waves, axis=0)


def on_cosines(v):
    """A covariance matrix of years as one of cosines, without their covariances."""
    return np.diag(np.diag(cosines(len(v)).T @ v @ cosines(len(v))))


@cache
def noises(length):
    h = linalg.toeplitz(np.arange(length))
    humps = [
        s * 0.6**h * np.cos(2 * np.pi * h / period) + (1 - s) * (h == 0)
        for s in (0.25, 0.6)
        for period in (4, 6, 10)
    ]
    return np.array([on_cosines(v) for v in [*named.candidates(length), *humps]])


def cosine_count(length, q):
    return min(max(round(0.8 * length ** (2 / 3)), 8, q + 5), length - 1)


class Series:
    """The years of one series that count, and its regressions."""

    def __init__(self, years, amounts, weights, indices, few, degree=1, phi=PHI["wilcoxon"]):
        self.counts, self.phi, self.all_years = weights > 0, phi, years
        self.years, self.amounts = years[self.counts], amounts[self.counts]
        self.root, self.length = np.sqrt(weights[self.counts]), self.counts.sum()
        q, indices = len(indices), indices[:, self.counts]
        k = cosine_count(self.length, q)
        self.index_scores = [scores(index, phi) for index in indices]
        self.higher = {
            d: [scores(c, lambda t, d=d: special.eval_legendre(d, 2 * t - 1)) for c in indices]
            for d in range(2, degree + 1)
        }
        most = k - 5 if few else self.length - 8
        higher = [c for d, columns in self.higher.items() if q * d <= most for c in columns]
        self.kept = k + 1 if few else self.length
        adjusters = [np.ones(self.length), *self.index_scores, *higher]
        self.adjusters = independent([self.project(c) for c in adjusters])
        self.scores = scores(self.amounts, phi)
        self.y = self.project(self.scores - self.scores.mean())

    def project(self, values):
        return (self.root * values) @ cosines(self.length)[:, : self.kept]

    def fit(self, course, v=None, y=None):
        x = self.project(course[self.counts])
        return gls(self.y if y is None else y, [x, *self.adjusters], v)


def noise_of(s, course, shares):
    """The covariance of the cosines in the last fit, and the degrees of freedom."""
    if shares is None:
        return np.eye(s.kept), s.fit(course).df
    fits = s.fit(course, noises(s.length))
    belief = named.posterior(fits.log_likelihood, shares)
    precision = np.tensordot(belief / (fits.rss / fits.df), np.linalg.inv(noises(s.length)), 1)
    doubt = np.cov(np.log(fits.error**2), aweights=belief, ddof=0)
    return np.linalg.inv(precision), 1 / (1 / fits.df + doubt / 2)


def trend(s, course, shares, confidence, fdr):
    """The course's test and size in one series. `excess(b)` is zero at the limits and the slope."""
    least = min(0.7, 0.9 * np.corrcoef(s.all_years, course)[0, 1])
    follows = np.ptp(course[s.counts]) > 0 and np.corrcoef(s.years, course[s.counts])[0, 1] > least
    course = course if follows else s.all_years
    course = course / np.polyfit(s.years / 10, course[s.counts], 1)[0]
    v, df = noise_of(s, course, shares)
    fit, x = s.fit(course, v), course[s.counts]
    ties = np.unique(s.scores.round(9), return_counts=True)[1]
    largest = stats.t.isf(special.factorial(ties).prod() / special.factorial(s.length), df)
    if abs(fit.t) > largest:
        fit = SimpleNamespace(b=fit.b, t=np.sign(fit.t) * largest, error=abs(fit.b) / largest)
    targets = stats.t.ppf((1 + confidence) / 2, df) * np.array([1, 0, -1])

    def excess(b):
        return s.fit(course, v, s.project(scores(s.amounts - b * x, s.phi))).t - targets

    def root(i):
        far = np.sign(fit.t - targets[i]) * np.ptp(s.amounts) / np.ptp(x)
        while excess(far)[i] * far > 0:
            far *= 2
            if abs(far) > 1e9 * rough_error:  # the ranks have stopped changing
                return far * np.inf
        return optimize.brentq(lambda b: excess(b)[i], 0, far, xtol=5e-3 * rough_error)

    per_score = np.polyfit(s.scores, s.amounts, 1)[0]
    rough_error = per_score * fit.error
    is_tied = np.equal.outer(s.amounts, s.amounts)[np.triu_indices(s.length, 1)].mean() > 0.05
    size = per_score * fit.b - targets * rough_error if is_tied else [root(i) for i in range(3)]
    return SimpleNamespace(
        t=fit.t,
        p_value=2 * stats.t.sf(abs(fit.t), df),
        size=np.array(size),
        detectable_per_width=stats.t.ppf([1 - 0.4 * fdr, 0.8], df).sum() / (2 * targets[0]),
        tolerance=0 if is_tied else 0.01 * rough_error,
        excess=excess,
        rise=np.ptp(x) if follows else None,
    )


# What the map learns


def per_decade(course, years):
    return course / np.polyfit(years / 10, course, 1)[0]


def courses(years, step_year):
    """Each course's shape, year, penalty and values."""
    t = (years - years[0]) / (years[-1] - years[0])
    bends = [
        (1, 0.25, np.exp(3 * t)),
        (1, 0.25, np.maximum(t - 0.55, 0)),
        (2, 0.75, -np.exp(-3 * t)),
    ]
    bends += [(3, 0.5, np.tanh(10 * (t - c))) for c in (0.3, 0.4, 0.5, 0.6, 0.7)]
    listed = [(0, np.nan, 0, t)]
    for shape, part, x in bends:
        listed.append((shape, years[np.argmin(abs((x - x[0]) / np.ptp(x) - part))], 4, x))
    listed.append((4, step_year, 7, 1.0 * (years >= step_year)))
    return [
        SimpleNamespace(shape=shape, year=year, penalty=penalty, x=per_decade(x, years))
        for shape, year, penalty, x in listed
    ]


def step_to_try(series, years):
    gain = dict.fromkeys(years, 0.0)
    for s in series:
        without = gls(s.y, s.adjusters).rss
        for year in s.years[1:]:
            step = 1.0 * (years >= year)
            if named.rank([*s.adjusters, s.project(step[s.counts])]) > len(s.adjusters):
                gain[year] += np.log(without / s.fit(step).rss)  # this is −log(1 − r²)
    return max(years[4:-3], key=gain.get)


def evidence(series, course, shares, effective):
    def log_likelihood(s, tau):
        x = s.project(course[s.counts])
        v = noises(s.length) + tau**2 * np.outer(x, x) / course.var()
        return special.logsumexp(gls(s.y, s.adjusters, v).log_likelihood, b=shares)

    table = np.array([[log_likelihood(s, tau) for tau in (0, 0.2, 0.5, 1.5)] for s in series])
    return effective * special.logsumexp(table, b=named.em(table, effective), axis=1).mean()


def effective_number(series):
    fastest = np.array([s.y[-8:] / linalg.norm(s.y[-8:]) for s in series])
    return min(named.effective_number(fastest), len(series))


def shares_under(course, series):
    likelihoods = np.array([s.fit(course, noises(s.length)).log_likelihood for s in series])
    return named.em(likelihoods, effective_number(series))


def learn(series, years):
    """The map's course, with the candidates' shares under it; and N."""
    series = sorted(series, key=lambda s: s.amounts.sum())[:: int(np.ceil(len(series) / 500))]
    competing, effective = courses(years, step_to_try(series, years)), effective_number(series)
    for c in competing:
        c.shares = shares_under(c.x, series)
        c.merit = evidence(series, c.x, c.shares, effective) - c.penalty
    return max(competing, key=lambda c: c.merit), effective


# Abrupt changes


def own_step(s, confidence):
    ordered = np.sort(s.amounts)
    at_each_end = min(3, s.length // 10)
    clipped = s.amounts.clip(ordered[at_each_end], ordered[-1 - at_each_end])
    sums = SimpleNamespace(
        years=s.years,
        n=s.root**2,
        constant=s.root,
        time=s.root * (s.years - s.years.mean()),
        q=len(s.index_scores),
        w_scores=[s.root * c for c in s.index_scores],
        w_higher={d: [s.root * c for c in columns] for d, columns in s.higher.items()},
    )
    centred = clipped - clipped.mean()
    found = named.likeliest_step(sums, [s.root * (s.scores - s.scores.mean()), s.root * centred])
    if not found:
        return SimpleNamespace(p_value=1, year=np.nan, height=np.nan)
    winner = gls(found.witness, found.columns, found.v)
    height = gls(s.root * centred, found.columns, found.v).b
    first, mirrored = np.searchsorted(s.years, found.year) + 7, np.pad(s.amounts, 7, "symmetric")
    shift = np.median(mirrored[first : first + 7]) - np.median(mirrored[first - 7 : first])
    levels = [s.root * (s.years >= found.year), *named.independent(named.adjusters(sums))]
    between = gls(s.root * s.amounts, levels).b
    is_step = winner.b * height > 0 and min(shift / height, between / height) >= 0.5
    slope = between * np.polyfit(s.years / 10, s.years >= found.year, 1)[0]
    margin = abs(slope / winner.t) * stats.t.ppf((1 + confidence) / 2, winner.df)
    return SimpleNamespace(
        p_value=found.p_value if is_step else 1,
        year=found.year,
        height=between,
        size=slope + margin * np.array([-1, 0, 1]),
    )


def significant(p_values, rate):
    return stats.false_discovery_control(np.array(p_values, float)) <= rate


def decide(series, course, confidence, fdr, suspect, years):
    """Each series' decision, with its `trend` and the `fit` that describes it."""
    trends = [trend(s, course.x, course.shares, confidence, fdr) for s in series]
    steps = [own_step(s, confidence) for s in series]
    step_p = np.array([step.p_value if step.year in suspect else 1 for step in steps])
    by_step = significant(step_p, fdr / 2) & (step_p < [fit.p_value for fit in trends])
    fits = np.where(by_step, steps, trends)
    rejected, rows = significant([fit.p_value for fit in fits], fdr), []
    for i, (s, fit, step) in enumerate(zip(series, fits, steps, strict=True)):
        year = height = np.nan
        why = "own step" if by_step[i] else "course" if rejected[i] else "none"
        if why == "course" and course.shape == 4 and course.year in suspect and fit.rise:
            line = trend(s, years / 10, course.shares, confidence, fdr)
            if line.t**2 > fit.t**2 + 4 and line.p_value <= fit.p_value:
                why, fit, trends[i] = "line", line, line
            else:
                why, year, height = "map's step", course.year, fit.size[1] * fit.rise
        if rejected[i] and step_p[i] <= fdr and step.height * fit.size[1] > 0 and step.year != year:
            why, year, height = why if by_step[i] else "also a step", step.year, step.height
        decision = rejected[i] * (np.sign(fit.size[1]) if np.isnan(year) else 2)
        rows.append(
            SimpleNamespace(
                finding=decision, why=why, fit=fit, trend=trends[i], year=year, height=height
            )
        )
    if confidence > 1 - fdr and any(r.finding and r.fit.p_value >= 1 - confidence for r in rows):
        return decide(series, course, 1 - fdr, fdr, suspect, years)
    return rows, confidence


# The map as a whole


def map_p_value(series, areas, years, shares, effective, q):
    def whitening(length, kept):
        if shares is None:
            return np.ones(kept)
        slow = on_cosines(0.8 ** linalg.toeplitz(np.arange(length)))
        return np.diag(np.tensordot(shares, noises(length), 1) + 0.25 / effective * slow) ** -0.5

    g, h = np.zeros((2, len(years), len(years)))
    for s, area in zip(series, areas, strict=True):
        white, to_years = whitening(s.length, s.kept), np.zeros((len(years), s.kept))
        to_years[s.counts] = cosines(s.length)[:, : s.kept]
        space = linalg.null_space(white * np.array(s.adjusters))
        residual = to_years @ space @ space.T @ (white * s.y)
        g += area * np.outer(residual, residual) / (residual @ residual)
        h += area * to_years @ space @ space.T @ to_years.T / space.shape[1]
    kept = cosine_count(len(years), q) + 1 if shares is None else len(years)
    waves = cosines(len(years))[:, :kept]
    time = waves @ (whitening(len(years), kept) * ((years - years.mean()) @ waves))
    random = np.random.default_rng(len(years)).standard_normal((1999, len(years)))
    ratio = np.array([u @ g @ u / (u @ h @ u) for u in [time, *random]])
    return (np.sum(ratio[1:] >= ratio[0]) + 1) / 2000


def region(table, tested, areas):
    """The amounts, weights and indices of the mean of the tested places."""
    amounts, weights = table.amounts[tested], table.weights[tested]
    present, means = areas[:, None] * (weights > 0), np.nanmean(amounts, axis=1)
    area = np.where(present.sum(axis=0) >= areas.sum() / 2, present.sum(axis=0), np.nan)
    departures = np.nansum(present * (amounts - means[:, None]), axis=0) / area
    return (
        np.average(means, weights=areas) + departures,
        np.nan_to_num(np.round(areas @ np.round(100 * weights) / area)) / 100,
        np.average(table.indices[tested], axis=0, weights=areas),
    )


def tested_series(table, **scoring):
    """The rows with years enough, and their series."""
    q, lengths = table.indices.shape[1], (table.weights > 0).sum(axis=1)
    tested = [i for i, n in enumerate(lengths) if n >= 10 and cosine_count(n, q) - 1 - q >= 4]
    rows = zip(table.amounts[tested], table.weights[tested], table.indices[tested], strict=True)
    return tested, [Series(table.years, *row, len(tested) < 30, **scoring) for row in rows]


def finding(table, areas, suspect, confidence=0.95, fdr=0.05, **scoring):
    """A step is suspect in the years `suspect`. `rows` are those of the series `tested`."""
    years, (tested, series) = table.years, tested_series(table, **scoring)
    line = SimpleNamespace(shape=0, year=np.nan, x=years / 10, shares=None)
    course, effective = (line, 1) if len(series) < 30 else learn(series, years)
    rows, used_confidence = decide(series, course, confidence, fdr, suspect, years)
    joint = map_p_value(
        series, areas[tested], years, course.shares, effective, table.indices.shape[1]
    )
    mean = Series(years, *region(table, tested, areas[tested]), few=True, **scoring)
    unlearned = SimpleNamespace(**vars(course) | {"shares": None})
    return SimpleNamespace(
        tested=tested,
        rows=rows,
        course=course,
        confidence=used_confidence,
        map_p_value=joint if len(rows) > 1 else rows[0].fit.p_value,
        region=decide([mean], unlearned, used_confidence, 1 - used_confidence, (), years)[0][0].fit,
        region_mean=mean.amounts.mean(),
    )
