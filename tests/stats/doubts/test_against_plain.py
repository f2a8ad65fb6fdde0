"""Each check against its plain reading, on synthetic records with faults near its thresholds."""

import numpy as np
import pytest

from climrank.core.schema import Doubt
from climrank.stats.doubts.checks import RecordChecks
from climrank.stats.doubts.copies import fingerprints, shared_stretches
from climrank.stats.doubts.neighbours import steps_against_neighbours
from climrank.stats.doubts.plausible import is_implausible
from climrank.stats.doubts.scale import other_scale
from climrank.stats.doubts.weekdays import uneven_weeks
from climrank.stats.years.months import Months
from tests.stats.doubts import plain

YEARS = 40


def months_of(n_seasons):
    return Months.of(*np.divmod(np.arange(YEARS * n_seasons), n_seasons))


def flags(rain, kind):
    """`rain` is (series, year, month)."""
    checks = RecordChecks(months_of(rain.shape[2]), None, to_mm=1, compares_series=False)
    return checks(rain.reshape(len(rain), -1)).doubts & kind > 0


def assert_same_and_both_outcomes(found, expected):
    np.testing.assert_array_equal(found, expected)
    assert 0.15 < found.any(axis=1).mean() < 0.85


@pytest.mark.parametrize("n_seasons", [1, 3, 12])
def test_zeros(n_seasons):
    rng = np.random.default_rng(n_seasons)
    rain = rng.gamma(rng.choice([0.7, 3, 30], (150, 1, 1)), 5, (150, YEARS, n_seasons))
    rain *= rng.random(rain.shape) > rng.choice([0, 0.05, 0.4], (150, 1, 1))
    for series in rain.reshape(150, -1):
        series[rng.integers(len(series)) :][: rng.integers(1, 14)] = 0
    rain[rng.random(rain.shape) < 0.02] = np.nan
    assert_same_and_both_outcomes(flags(rain, Doubt.ZEROS), [plain.zeros(one) for one in rain])


def test_a_deserts_scattered_dry_years_are_climate_and_a_long_run_is_not():
    rain = np.random.default_rng(0).gamma(1.5, 10, (2, YEARS, 1))
    rain[0, ::4] = rain[1, :10] = 0
    assert flags(rain, Doubt.ZEROS).sum(axis=1).tolist() == [0, 10]


def test_rain_that_fades_to_nothing_is_climate():
    noise = np.random.default_rng(0).normal(0, 20, (1000, YEARS, 1))
    rain = (np.linspace(70, -50, YEARS)[:, None] + noise).clip(0)
    assert flags(rain, Doubt.ZEROS).any(axis=1).mean() < 0.05


def test_a_jump_in_scale():
    rng = np.random.default_rng(0)
    yearly = np.exp(rng.uniform(0.1, 0.35, (200, 1)) * rng.normal(size=(200, YEARS)))
    for series in yearly:
        series[rng.integers(YEARS) :][: rng.integers(1, 30)] *= rng.choice([0.1, 0.4, 2.2, 3, 8])
    marked, ratios = zip(*map(plain.jump_in_scale, yearly), strict=True)
    found, ratio = other_scale(yearly)
    assert_same_and_both_outcomes(found, marked)
    np.testing.assert_allclose(ratio, ratios)


def test_copies():
    rng = np.random.default_rng(0)
    rain = rng.gamma(2, 30, (24, 12 * YEARS)).round(1)
    rain[::2] = rain[::2].round()
    for series in rain:
        length, (source, target) = (
            rng.integers(2, 8),
            rng.integers(200, size=2) + np.array([0, 240]),
        )
        series[target : target + length] = series[source : source + length]
    expected = [plain.copied_years(series, months_of(12).year) for series in rain]
    assert_same_and_both_outcomes(flags(rain.reshape(24, YEARS, 12), Doubt.COPIED), expected)


def test_shared_values():
    rng, months = np.random.default_rng(0), months_of(12)
    rain = rng.gamma(2, 30, (30, 2, 12 * YEARS))
    for first, second in rain:
        span = slice(start := rng.integers(400), start + rng.integers(3, 14))
        second[span] = first[span]
    found, twin = shared_stretches(fingerprints(rain.reshape(60, -1), months), months)
    expected = np.repeat([plain.shared_years(*pair, months.year) for pair in rain], 2, axis=0)
    assert not (found & ~expected).any()
    assert found.sum() > 0.85 * expected.sum() > 0  # a hash counts the values
    assert (twin == -1).all()


def test_weekdays():
    rng, day = np.random.default_rng(0), np.arange(365 * 20)
    weekday, year = day % 7, day // 365
    rain = 1.0 * (rng.random((30, len(day))) < 0.3)
    for series in rain:
        is_skipped = abs(year - rng.integers(20)) <= rng.integers(3)
        series[is_skipped & (weekday == 6) & (rng.random(len(day)) < 0.7)] = 0
    expected = [plain.uneven_week(series, weekday, year) for series in rain]
    assert_same_and_both_outcomes(uneven_weeks(rain, weekday, 365 * np.arange(21)), expected)


def network(rng, change, n_gauges=7):
    """Gauges that share their years. The first one's logs also have a change."""
    logs = 0.2 * rng.normal(size=YEARS) + 0.09 * rng.normal(size=(n_gauges, YEARS))
    logs[0] += change
    return np.exp(logs)


def steps_in(yearly):
    return steps_against_neighbours(yearly, np.tile(np.arange(len(yearly)), (len(yearly), 1)))


def test_steps_and_drifts_against_neighbours():
    rng, t, outcomes = np.random.default_rng(0), np.linspace(0, 1, YEARS), set()
    for i in range(60):
        a, b = rng.uniform(0.15, 0.85, 2)
        shape = (t, t**3, t > a, 1.0 * (t > a) + (t > b), 1.0 * (t > a) - (t > b))[i % 5]
        yearly = network(rng, rng.uniform(-0.45, 0.45) * shape, rng.integers(2, 12))
        yearly[rng.random(yearly.shape) < 0.1] = np.nan
        found, expected = steps_in(yearly), plain.against_neighbours(yearly, 0)
        assert (found.n_neighbours[0], found.first_after[0]) == (expected.n, expected.first_after)
        assert np.flatnonzero(found.apart[0]).tolist() == expected.apart
        assert found.drifts[0] == expected.drifts
        np.testing.assert_allclose(found.ratio[0], expected.ratio)
        outcomes.add((expected.drifts, bool(expected.apart)))
    assert outcomes == {(False, False), (True, False), (False, True)}


def test_a_straight_trend_seldom_loses_years_and_a_step_mostly_does():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, YEARS)
    lost = [
        np.mean([steps_in(network(rng, change)).apart[0].any() for _ in range(200)])
        for change in (0.3 * t, 0.5 * t, 0.3 * (t > 0.4))
    ]
    assert max(lost[:2]) < 0.08
    assert lost[2] > 0.85


@pytest.mark.parametrize(
    ("mm", "km2", "is_doubted"),
    [
        (0.1, 0, True),
        (1, 0, False),
        (12_000, 0, False),
        (500, 5.1e8, True),
        (1000, 5.1e8, False),
        (2000, 5.1e8, True),
    ],
)
def test_amounts_for_a_place_and_for_the_earth(mm, km2, is_doubted):
    assert is_implausible(mm, km2, variation=1, is_whole_year=True) == is_doubted
