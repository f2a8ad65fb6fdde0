"""The tests on years as docs/method.md gives them, slowly, sharing no code with the package.

A series is `y` (steps), with `time` in decades, covariates `w` (steps, q), and each step's `year`
and `month`. Results have the names of the result's variables, and lack what is not tested.
"""

from collections import Counter
from functools import cache
from types import SimpleNamespace

import numpy as np
from scipy import linalg, special, stats

from tests.stats.ranks.plain import PHI, scores

# Least squares


def rank(columns):
    return np.linalg.matrix_rank(np.column_stack(columns))


def independent(columns):
    """Drop the columns that are zero or repeat earlier ones."""
    kept = columns[:1]
    for column in columns[1:]:
        if rank([*kept, column]) > len(kept):
            kept.append(column)
    return kept


def gls(y, columns, v=None):
    """Regress y on the columns, with noise of covariance v. Describe the first coefficient.

    A stack of covariance matrices gives a stack of fits.
    """
    x, v = np.column_stack(columns), np.eye(len(y)) if v is None else v
    weighted = np.linalg.solve(v, np.column_stack([x, y]))
    information = x.T @ weighted[..., :-1]
    b = np.linalg.solve(information, x.T @ weighted[..., -1:])[..., 0]
    residual, df = y - b @ x.T, len(y) - len(columns)
    rss = np.sum(residual * (weighted[..., -1] - (weighted[..., :-1] @ b[..., None])[..., 0]), -1)
    b, error = b[..., 0][()], np.sqrt(rss / df * np.linalg.inv(information)[..., 0, 0])
    deviance = df * np.log(rss) + np.linalg.slogdet(v)[1] + np.linalg.slogdet(information)[1]
    return SimpleNamespace(
        b=b, error=error, t=b / error, df=df, rss=rss, log_likelihood=-deviance / 2
    )


# Yearly sums


def yearly_anomalies(values, year, month):
    normal = np.zeros(13)
    for m in np.unique(month):
        normal[m] = values[month == m].mean()
    anomalies = values - normal[month]
    return np.array([anomalies[year == label].sum() for label in np.unique(year)])


def yearly_sums(y, time, w, year, month, degree=1, phi=PHI["wilcoxon"]):
    keep = ~np.isnan(y) & ~np.isnan(w).any(axis=1)
    y, time, w, year, month = y[keep], time[keep], w[keep], year[keep], month[keep]
    years, n = np.unique(year, return_counts=True)

    def summed(values):
        return yearly_anomalies(values, year, month) / np.sqrt(n)

    def legendre(d):
        return lambda t: special.eval_legendre(d, 2 * t - 1)

    return SimpleNamespace(
        years=years,
        n=n,
        constant=np.sqrt(n),
        q=w.shape[1],
        time=summed(time),
        values=summed(y),
        scores=summed(scores(y, phi)),
        w_values=[summed(c) for c in w.T],
        w_scores=[summed(scores(c, phi)) for c in w.T],
        w_higher={d: [summed(scores(c, legendre(d))) for c in w.T] for d in range(2, degree + 1)},
    )


def higher_degrees(s, most_terms):
    """The scores of the degrees from 2 up that keep the covariates within so many terms."""
    return [c for d, columns in s.w_higher.items() if s.q * d <= most_terms for c in columns]


def adjusters(s):
    """What the pooled test and the break test adjust for."""
    return [s.constant, *s.w_scores, *higher_degrees(s, len(s.n) - 8)]


# The robust test


def robust(s, confidence=0.95):
    effective = round(s.n.sum() ** 2 / (s.n**2).sum())
    k = min(max(round(0.8 * effective ** (2 / 3)), 8, s.q + 5), effective - 1)
    if effective < 10 or k - 1 - s.q < 4:
        return {}
    u = (np.cumsum(s.n) - s.n / 2) / s.n.sum()
    cosines = np.column_stack([np.sqrt(s.n) * np.cos(np.pi * j * u) for j in range(k + 1)])
    basis = np.linalg.qr(cosines).Q[:, 1:]

    def trend(response, covariates):
        return gls(response @ basis, independent([c @ basis for c in [s.time, *covariates]]))

    higher = higher_degrees(s, k - 1 - 4)
    test, slope = trend(s.scores, s.w_scores + higher), trend(s.values, s.w_values + higher)
    half_width = stats.t.ppf((1 + confidence) / 2, slope.df) * slope.error
    return {
        "robust_statistic": test.t,
        "robust_df": test.df,
        "robust_p_value": 2 * stats.t.sf(abs(test.t), test.df),
        "slope": slope.b,
        "slope_low": slope.b - half_width,
        "slope_high": slope.b + half_width,
        "slope_p_value": 2 * stats.t.sf(abs(slope.t), slope.df),
        "slope_unadjusted": trend(s.values, []).b,
    }


# The pooled test


def candidates(length):
    """The covariance matrices of the 22 noises, white first."""
    h = linalg.toeplitz(np.arange(length))
    return [
        *(rho**h for rho in (0.0, -0.3, -0.15, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9)),
        *(s * rho**h + (1 - s) * (h == 0) for rho in (0.6, 0.8, 0.9) for s in (0.1, 0.25, 0.5)),
        *(
            ((h + 1) ** (2 * hurst) - 2 * h ** (2 * hurst) + abs(h - 1) ** (2 * hurst)) / 2
            for hurst in (0.6, 0.7, 0.8, 0.9)
        ),
    ]


def evidence(s, all_years):
    """Fit one series under every candidate."""
    length = len(s.n)
    cosines = np.cos(np.pi * np.outer(np.arange(length) + 0.5, np.arange(length)) / length)
    cosines /= np.linalg.norm(cosines, axis=0)
    y, x = s.scores @ cosines, [c @ cosines for c in independent([s.time, *adjusters(s)])]
    fits = [gls(y, x, np.diag(np.diag(cosines.T @ v @ cosines))) for v in candidates(length)]
    t, df = [fit.t for fit in fits], fits[0].df
    n, in_calendar = len(all_years), np.searchsorted(all_years, s.years)
    fastest = s.scores @ np.cos(np.pi * np.outer(in_calendar + 0.5, np.arange(n - 8, n)) / n)
    return SimpleNamespace(
        log_likelihood=np.array([fit.log_likelihood for fit in fits]),
        sides=np.array([stats.t.sf(t, df), stats.t.cdf(t, df)]),
        fastest=fastest / np.linalg.norm(fastest),
    )


def posterior(log_likelihood, shares):
    return special.softmax(log_likelihood + np.log(shares), axis=-1)


def effective_number(fastest):
    m = np.sum((fastest.T @ fastest / len(fastest)) ** 2)  # the mean of (fastest @ fastest.T)²
    return 7 / (8 * m - 1)


def em(log_likelihood, effective):
    """The shares of the columns, from each series' log-likelihood under them."""
    count, spread = log_likelihood.shape[1], max(0.08 / (effective + 0.08), 0.005)
    shares = np.full(count, 1 / count)
    for _ in range(120):
        shares = posterior(log_likelihood, shares).mean(axis=0) ** 1.06
        shares = (1 - spread) * shares / shares.sum() + spread / count
    return shares


def learned_shares(series):
    every = int(np.ceil(len(series) / 20_000))
    series = sorted(series, key=lambda e: tuple(np.round(e.log_likelihood, 9)[[0, -1]]))[::every]
    effective = effective_number(np.array([e.fastest for e in series]))
    return em(np.array([e.log_likelihood for e in series]), effective)


def pooled(series):
    """Map the evidence of 30 or more tested series to their p-values."""
    shares = learned_shares(series)
    weights = posterior(np.array([e.log_likelihood for e in series]), shares)
    return [2 * min(e.sides @ w) for e, w in zip(series, weights, strict=True)]


# Breaks


def day_shares(rain, year, month):
    """The shares of dry and of drizzle days that can be witnesses, by year. `rain` is in mm."""
    fewest, keep = 3 * len(set(year)), ~np.isnan(rain)
    rain, year, month = rain[keep], year[keep], month[keep]
    years, days = np.unique(year, return_counts=True)
    return [
        dict(zip(years, yearly_anomalies(1.0 * kind, year, month) / days, strict=True))
        for kind in (rain == 0, (rain > 0) & (rain < 1))
        if min(kind.sum(), (~kind).sum()) >= fewest
    ]


def steps(length):
    return {first: 1.0 * (np.arange(length) >= first) for first in range(4, length - 3)}


@cache
def mean_angle(length, degree, rho):
    """The mean angle between neighbouring steps, in equal years whose noise starts from zero."""
    from_shocks = np.tril(rho ** linalg.toeplitz(np.arange(length)))
    precision = np.linalg.inv(from_shocks @ from_shocks.T)
    x = np.vander(np.linspace(-1, 1, length), degree + 1)
    left = precision - precision @ x @ np.linalg.solve(x.T @ precision @ x, x.T @ precision)
    step = np.column_stack(list(steps(length).values()))
    covariance = step.T @ left @ step
    sd = np.sqrt(np.diag(covariance))
    return np.arccos(np.diag(covariance / np.outer(sd, sd), 1)).mean()


def likeliest_step(s, witnesses):
    """The winning witness's p-value and year, with the step and the noise that it was fitted by."""
    length = len(s.n)
    degree, rhos = (3, (0.3, 0.5, 0.9)) if length > 70 else (2, (0.2, 0.5, 0.9))
    curve = [s.constant * ((s.years - s.years.mean()) / length) ** d for d in range(2, degree + 1)]
    smooth = independent([s.time, *curve, *adjusters(s)])
    if length - len(smooth) - 1 < 4:
        return None
    tried = {s.years[first]: s.constant * step for first, step in steps(length).items()}
    tried = {year: step for year, step in tried.items() if rank([*smooth, step]) > len(smooth)}
    witnesses = [y for y in witnesses if np.abs(y).max() > 1e-9]
    noises = np.array([rho ** linalg.toeplitz(np.arange(length)) for rho in rhos])
    turns = np.tan([mean_angle(length, degree, rho) / 2 for rho in rhos])

    def testimony(y):
        fits = [gls(y, [step, *smooth], noises) for step in tried.values()]
        best = np.argmax([abs(fit.t) for fit in fits], axis=0)
        t, log_likelihood = np.transpose(
            [(fits[i].t[noise], fits[i].log_likelihood[noise]) for noise, i in enumerate(best)]
        )
        tail = stats.t.sf(abs(t), fits[0].df)
        runs = 2 * tail + 4 * (length - 8) * special.owens_t(stats.norm.isf(tail), turns)
        p_value = -np.expm1(-len(witnesses) * runs) @ special.softmax(log_likelihood)
        noise = log_likelihood.argmax()
        year = list(tried)[best[noise]]
        return SimpleNamespace(
            p_value=p_value, year=year, witness=y, columns=[tried[year], *smooth], v=noises[noise]
        )

    return min(map(testimony, witnesses), key=lambda found: (found.p_value, found.year))


def breaks(s, shares=()):
    days = (s.constant * [by[year] for year in s.years] for by in shares)
    found = likeliest_step(s, [s.scores, s.values, *days])
    return {"break_p_value": found.p_value, "break_year": found.year} if found else {}


def common_breaks(break_year, break_p_value):
    """The years in which the map breaks. The first is `common_break_year`."""
    tested = ~np.isnan(break_p_value)
    broken = stats.false_discovery_control(break_p_value[tested]) <= 0.025
    counts, taken = Counter(break_year[tested][broken]), []
    for year in sorted(counts, key=lambda year: (-counts[year], year)):
        is_many = counts[year] >= 3 and counts[year] / tested.sum() >= 0.05
        if is_many and all(abs(year - other) > 2 for other in taken):
            taken.append(int(year))
    return taken[:3]


# The indices' effects


def effects(s, units):
    """`units` maps each covariate's name to its standard deviation, or to 1 for a step."""
    everything = independent([s.time, *s.w_values])
    found = {"variance_explained": 1 - gls(s.values, everything).rss / gls(s.values, [s.time]).rss}
    for i, (name, unit) in enumerate(units.items()):
        others = independent([s.time, *s.w_values[:i], *s.w_values[i + 1 :]])
        if len(others) < len(everything):
            found[f"effect_{name}"] = unit * gls(s.values, [s.w_values[i], *others]).b
    return found
