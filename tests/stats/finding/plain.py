"""The finding as docs/finding.md gives it, slowly, sharing no code with the package.

A table has `years`, `amounts` (series, years), and `indices` (series, q, years).
"""

from types import SimpleNamespace

import numpy as np
from scipy import optimize, special, stats

from tests.stats.ranks.plain import PHI, scores
from tests.stats.years import plain as named
from tests.stats.years.plain import gls, independent

# Amounts


def yearly_amounts(values, year, month, length):
    """The amount and the count of values in each year. `length` is each step's month's."""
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
    amounts = np.full(len(years), np.nan)
    for i in np.flatnonzero(count.sum(axis=1)):
        departure = np.average(total[i, seen] - normal, weights=share[i, seen])
        filled = normal.sum() + len(normal) * departure
        if (total >= 0).all():
            filled = max(filled, total[i] @ share[i])
        amounts[i] = filled / np.nanmean(days, axis=0)[seen].sum()
    return amounts, count.sum(axis=1)


def table_of(field, indices, year, month, length):
    """`field` is (series, steps), and `indices` (series, q, steps) or (q, steps)."""
    field = np.where(np.isnan(indices).any(axis=-2), np.nan, field)
    amounts, counts = np.stack([yearly_amounts(y, year, month, length) for y in field], 1)
    enough = counts >= counts.max(axis=1, keepdims=True) / 2
    steps = np.unique(year, return_counts=True)[1]
    half_a_month = np.median(steps[1:-1]) / len(set(month)) / 2
    enough[:, [0, -1]] &= steps[[0, -1]] >= np.median(steps[1:-1]) - half_a_month
    by_year = np.zeros((*indices.shape[:-1], amounts.shape[1]))
    for i in np.ndindex(indices.shape[:-1]):
        by_year[i] = yearly_amounts(indices[i], year, month, np.ones(len(year)))[0].round(10)
    return SimpleNamespace(
        years=np.unique(year),
        amounts=np.where(enough, amounts, np.nan).astype(np.float32).astype(float),
        indices=np.broadcast_to(by_year, (len(field), *by_year.shape[-2:])),
    )


# A line for each series

FRACTIONS = (
    np.array([0, 0.5, 1, 2, 3, 4.5, 6, 8, 10, 12.5, 15, 20, 25, 30, 40, 50, 60, 75, 90]) / 100
)


def noises(years):
    """The 57 correlation matrices."""
    h = abs(np.subtract.outer(years, years))
    kinds = [0.3**h, 0.6**h * np.cos(2 * np.pi * h / 6), 0.8**h]
    return np.array([f * kind + (1 - f) * (h == 0) for kind in kinds for f in FRACTIONS])


def residual_maker(columns):
    x = np.column_stack(columns)
    return np.eye(len(x)) - x @ np.linalg.pinv(x)


class Series:
    """The years of one series that count, and its regression."""

    def __init__(self, years, amounts, indices, course=None, degree=1, phi=PHI["wilcoxon"]):
        self.counts, self.phi = ~np.isnan(amounts), phi
        self.years, self.amounts = years[self.counts], amounts[self.counts]
        self.x = (years / 10 if course is None else course)[self.counts]
        self.x, self.length = self.x - self.x.mean(), len(self.years)
        indices = indices[:, self.counts]
        self.index_scores = [scores(index, phi) for index in indices]
        self.higher = {
            d: [scores(c, lambda t, d=d: special.eval_legendre(d, 2 * t - 1)) for c in indices]
            for d in range(2, degree + 1)
        }
        room = self.length - 6
        higher = [c for d, cs in self.higher.items() if len(indices) * d <= room for c in cs]
        self.adjusters = independent([np.ones(self.length), *self.index_scores, *higher])
        self.scores = scores(self.amounts, phi)
        self.fit = self.regress(self.scores)

    def regress(self, y):
        return gls(y, [self.x, *self.adjusters])

    def log_likelihoods(self):
        columns = independent([self.x, *self.adjusters, self.x**2])
        return gls(self.scores, columns, noises(self.years)).log_likelihood

    def unit_residuals(self):
        placed = np.zeros(len(self.counts))
        placed[self.counts] = residual_maker([self.x, *self.adjusters]) @ self.scores
        return placed / np.linalg.norm(placed)

    def variance_factor(self, weights, contrast=None, columns=None):
        """The factor, and Satterthwaite's degrees of freedom."""
        u = residual_maker(self.adjusters) @ self.x if contrast is None else contrast
        m, v = residual_maker(columns or [self.x, *self.adjusters]), noises(self.years)
        logs = np.log((v @ u @ u / (u @ u)) / (np.trace(m @ v, axis1=1, axis2=2) / np.trace(m)))
        mean = weights @ logs
        return np.exp(mean), 1 / (1 / np.trace(m) + weights @ (logs - mean) ** 2 / 2)


def dependence(series):
    if len(series) == 1:
        return 0
    unit = np.array([s.unit_residuals() for s in series])
    squared = ((unit @ unit.T)[np.triu_indices(len(series), 1)] ** 2).mean()
    chance = 1 / np.median([s.fit.df for s in series])
    return max((squared - chance) / (1 - chance), 0)


def noise_weights(series):
    quiet = special.softmax([-(s.fit.t**2) / 8 for s in series])
    places = min(len(series) / (1 + (len(series) - 1) * dependence(series)), 1 / (quiet @ quiet))
    return special.softmax(places * quiet @ np.array([s.log_likelihoods() for s in series]))


def trend(s, weights, confidence, fdr):
    """The test and the size. `excess(b)` is zero at the limits and the slope."""
    factor, df = s.variance_factor(weights)
    ties = np.unique(s.scores.round(9), return_counts=True)[1]
    largest = stats.t.isf(special.factorial(ties).prod() / special.factorial(s.length), df)
    t = np.clip(s.fit.t / np.sqrt(factor), -largest, largest)
    critical = stats.t.ppf((1 + confidence) / 2, df)
    targets = critical * np.array([1, 0, -1]) * np.sqrt(factor)
    if abs(t) == largest < critical:
        targets = critical * np.array([1, 0, -1]) * s.fit.t / t

    def excess(b):
        return s.regress(scores(s.amounts - b * s.x, s.phi)).t - targets

    def root(i):
        far = np.sign(s.fit.t - targets[i]) * np.ptp(s.amounts) / np.ptp(s.x)
        while excess(far)[i] * far > 0:
            far *= 2
            if abs(far) > 1e9 * rough_error:  # the ranks have stopped changing
                return far * np.inf
        return optimize.brentq(lambda b: excess(b)[i], 0, far, xtol=5e-4 * rough_error)

    per_score = np.polyfit(s.scores, s.amounts, 1)[0]
    rough_error = per_score * s.fit.error
    is_tied = np.equal.outer(s.amounts, s.amounts)[np.triu_indices(s.length, 1)].mean() > 0.05
    size = per_score * s.fit.b - targets * rough_error if is_tied else [root(i) for i in range(3)]
    return SimpleNamespace(
        t=t,
        factor=factor,
        df=df,
        p_value=2 * stats.t.sf(abs(t), df),
        size=np.array(size),
        detectable_per_width=stats.t.ppf([1 - 0.4 * fdr, 0.8], df).sum() / (2 * critical),
        tolerance=0 if is_tied else 0.001 * rough_error,
        excess=excess,
    )


# Change points


def own_step(s):
    ordered, ones = np.sort(s.amounts), np.ones(s.length)
    at_each_end = min(3, s.length // 10)
    clipped = s.amounts.clip(ordered[at_each_end], ordered[-1 - at_each_end])
    sums = SimpleNamespace(
        years=s.years,
        n=ones,
        constant=ones,
        time=s.years - s.years.mean(),
        q=len(s.index_scores),
        w_scores=s.index_scores,
        w_higher=s.higher,
    )
    centred = clipped - clipped.mean()
    found = named.likeliest_step(sums, [s.scores - s.scores.mean(), centred])
    if not found:
        return SimpleNamespace(p_value=np.nan, year=np.nan, size=np.nan, gain=np.nan)
    winner = gls(found.witness, found.columns, found.v)
    height = gls(centred, found.columns, found.v).b
    first, mirrored = np.searchsorted(s.years, found.year) + 7, np.pad(s.amounts, 7, "symmetric")
    shift = np.median(mirrored[first : first + 7]) - np.median(mirrored[first - 7 : first])
    after, adjusters = 1.0 * (s.years >= found.year), independent(named.adjusters(sums))
    size = gls(s.amounts, [after, *adjusters]).b
    by_line, by_step = (gls(clipped, [x, *adjusters]).rss for x in (s.x, after))
    return SimpleNamespace(
        p_value=found.p_value
        if winner.b * height > 0 and min(shift / height, size / height) >= 0.5
        else 1,
        year=found.year,
        size=size,
        gain=s.length * np.log(by_line / by_step) / 2,
    )


def significant(p_values, rate):
    return stats.false_discovery_control(np.fmin(p_values, 1.0)) <= rate


def decide(series, confidence, fdr, suspect):
    """Each series' decision, its `fit` and its stored step; and the intervals' confidence."""
    weights = noise_weights(series)
    fits, steps = [trend(s, weights, confidence, fdr) for s in series], list(map(own_step, series))
    step_p = [step.p_value if step.year in suspect else 1 for step in steps]
    rejected, stepped = significant([fit.p_value for fit in fits], fdr), significant(step_p, fdr)
    if any(
        found and fit.p_value >= 1 - confidence for found, fit in zip(rejected, fits, strict=True)
    ):
        return decide(series, 1 - fdr, fdr, suspect)
    rows = []
    for i, (fit, step) in enumerate(zip(fits, steps, strict=True)):
        is_abrupt = rejected[i] and step_p[i] <= fdr and step.gain > 4 and step.size * fit.t > 0
        is_stored = is_abrupt or stepped[i]
        rows.append(
            SimpleNamespace(
                finding=2 if is_abrupt else rejected[i] * np.sign(fit.t),
                fit=fit,
                step_year=step.year if is_stored else np.nan,
                step_size=step.size if is_stored else np.nan,
            )
        )
    return rows, confidence


# The map as a whole


def map_p_value(series, fits, areas):
    t, factor, nu = (np.array([getattr(fit, k) for fit in fits]) for k in ("t", "factor", "df"))
    df, areas = np.array([s.fit.df for s in series]), areas / areas.sum()
    explained = t**2 * factor / (df + t**2 * factor)  # the squared partial correlation
    f = (areas @ (explained / factor)) / (areas @ ((1 - explained) / df))
    places = 1 / (areas @ areas + (1 - areas @ areas) * dependence(series))
    return stats.f.sf(f, places, 1 / (areas @ (1 / (places * df) + 1 / nu - 1 / df)))


def region(table, tested, areas):
    """The amounts and the indices of the mean of the tested places."""
    amounts = table.amounts[tested]
    place, year = np.nonzero(~np.isnan(amounts))
    design = np.c_[np.eye(len(amounts))[place], np.eye(len(table.years))[year]]
    root = np.sqrt(areas[place])
    fitted = np.linalg.lstsq(design * root[:, None], amounts[place, year] * root)[0]
    levels, of_years = np.split(fitted, [len(amounts)])
    has_half = areas @ ~np.isnan(amounts) >= areas.sum() / 2
    indices = np.average(table.indices[tested], axis=0, weights=areas)
    means = (np.average(levels, weights=areas) + of_years).round(10).astype(np.float32)
    return np.where(has_half, means.astype(float), np.nan), indices


def shape_of(s, indices):
    """The shape and the year of the course that describes a series best."""
    t = (s.years - s.years[0]) / np.ptp(s.years)
    bends = [
        (1, 0.25, np.exp(3 * t)),
        (1, 0.25, np.maximum(t - 0.55, 0)),
        (2, 0.75, -np.exp(-3 * t)),
    ]
    bends += [(3, 0.5, np.tanh(10 * (t - c))) for c in (0.3, 0.4, 0.5, 0.6, 0.7)]
    listed = [(0, np.nan, 0, t)]
    for shape, part, x in bends:
        listed.append((shape, s.years[np.argmin(abs((x - x[0]) / np.ptp(x) - part))], 3, x))
    listed += [(4, year, 6, 1.0 * (s.years >= year)) for year in s.years[4:-3]]

    def cost(course):
        residuals = (
            residual_maker([course[3], np.ones(s.length), *indices[:, s.counts]]) @ s.amounts
        )
        return s.length * np.log(residuals @ residuals) / 2 + course[2]

    return min(listed, key=cost)[:2]


def series_of(table, min_years=10, **model):
    """The rows with years enough, and their series."""
    tested = np.flatnonzero((~np.isnan(table.amounts)).sum(axis=1) >= min_years).tolist()
    return tested, [
        Series(table.years, table.amounts[i], table.indices[i], **model) for i in tested
    ]


def finding(table, areas, suspect, confidence=0.95, fdr=0.05, min_years=10, **model):
    """A step is suspect in the years `suspect`. `rows` are those of the series `tested`."""
    tested, series = series_of(table, min_years, **model)
    rows, confidence = decide(series, confidence, fdr, suspect)
    amounts, indices = region(table, tested, areas[tested])
    mean = Series(table.years, amounts, indices, **model)
    return SimpleNamespace(
        tested=tested,
        rows=rows,
        weights=noise_weights(series),
        confidence=confidence,
        map_p_value=map_p_value(series, [row.fit for row in rows], areas[tested]),
        region=trend(mean, noise_weights([mean]), confidence, fdr),
        region_years=mean.years[[0, -1]],
        region_mean=mean.amounts.mean(),
        shape=(0, np.nan) if "course" in model else shape_of(mean, indices),
    )
