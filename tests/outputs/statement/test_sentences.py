import numpy as np
import pytest
import xarray as xr

import climrank
from climrank.outputs.statement import sentences
from climrank.outputs.statement.record import statement_of
from climrank.outputs.wording import number, p_value
from climrank.result.dataset import from_dataset
from tests import samples

YEARS = np.arange(1981, 2021)
DECADES = (YEARS - YEARS.mean()) / 10


def planted(*changes, size=12, seed=1):
    """Synthetic yearly totals of 1000 ± 50 mm. A change is (rows, columns, course)."""
    rain = np.random.default_rng(seed).normal(1000, 50, (len(YEARS), size, size))
    for rows, columns, course in changes:
        rain[:, rows, columns] += course[:, None, None]
    coords = {"year": YEARS, "lat": np.arange(size) - 12.0, "lon": np.arange(size) - 60.0}
    return climrank.trend_test(xr.DataArray(rain, coords, name="pr", attrs={"units": "mm"}))


def said(result):
    return " ".join(sentences.paragraphs(statement_of(from_dataset(result))))


LOW, HIGH, ALL = slice(0, 3), slice(9, 12), slice(None)


def test_what_changed_where_and_by_how_much():
    result = planted((HIGH, HIGH, -100 * DECADES))
    size = -result.finding_slope.where(result.finding == -1).median()
    assert size == pytest.approx(100, rel=0.1)
    assert "falls at 9 of 144 gridpoints (in the north-east, around 2°S 50°W)" in said(result)
    assert f"a median of {size:.0f} mm a year (" in said(result)


def test_compact_patches_are_each_placed():
    rise = 100 * DECADES
    text = said(planted((LOW, LOW, rise), (HIGH, HIGH, rise), (LOW, HIGH, rise)))
    assert all(f"the {corner}" in text for corner in ("south-west", "north-east", "south-east"))
    assert "north-west" not in text


def test_a_patch_across_the_date_line_is_one():
    lon = np.arange(-175.0, 180, 10)
    rain = np.random.default_rng(1).normal(1000, 50, (40, 3, 36))
    rain[..., abs(lon) > 160] += 100 * DECADES[:, None, None]
    field = xr.DataArray(rain, {"year": YEARS, "lat": [10.0, 20, 30], "lon": lon})
    assert said(climrank.trend_test(field, fdr_level=0.001)).count("around 20°N 180°") == 1


def test_a_step_has_its_sign_size_and_year():
    with pytest.warns(UserWarning, match="break in 2001"):
        result = planted((LOW, LOW, -400.0 * (YEARS >= 2001)))
    assert "steps down abruptly at 9 of 144 gridpoints" in said(result)
    assert f"in 2001, by a median of {-result.step_size.median():.0f} mm a year" in said(result)


def test_a_late_change_is_dated():
    result = planted((ALL, ALL, 6.0 * np.maximum(YEARS - 2003, 0)))
    assert f"mostly after {result.finding_shape_year:.0f}" in said(result)


def test_no_change_comes_with_what_could_have_been_found():
    result = planted()
    assert "None of the 144 gridpoints shows a change" in said(result)
    assert f"change of {number(float(result.detectable_slope.median()))} mm a year" in said(result)


def test_a_change_that_only_the_map_shows_says_how_to_see_it():
    result = planted().assign(map_p_value=0.002, coarser_grid=5.0)
    assert "does change (p = 0.0020). --grid 5 would show where." in said(result)


def daily(wet_share, depth, seed=0):
    """Synthetic days, whose chance and depth of rain go linearly between two ends."""
    time = xr.date_range("1961-01-01", "2020-12-31")
    rng, share = np.random.default_rng(seed), np.linspace(*wet_share, len(time))
    rain = (rng.random(len(time)) < share) * rng.gamma(2, 0.5, len(time)) * depth(share)
    return xr.DataArray(rain, {"time": time}, name="pr", attrs={"units": "mm/day"})


def test_fewer_but_heavier_days_are_the_reason_that_the_answers_differ():
    text = said(climrank.trend_test(daily((0.6, 0.3), lambda share: 3 / share, seed=1)))
    assert text.startswith("No change is shown")
    assert "finds a trend, because the ranks of days follow how often it rains" in text


def test_persistence_is_the_reason_where_it_is():
    steps = np.random.default_rng(1).normal(size=(480, 40))
    for month in range(1, 480):
        steps[month] += 0.9 * steps[month - 1]
    time = xr.date_range("1981-01-01", periods=480, freq="MS")
    text = said(climrank.trend_test(xr.DataArray(steps, {"time": time}, ("time", "place"))))
    assert "because it does not allow for persistence and seasons." in text


def test_a_series_is_told_the_real_reason_that_it_was_not_tested():
    rain = daily((0.5, 0.5), lambda share: 5)
    gappy = rain.where((rain.time.dt.year % 2 == 0) | (rain.time.dt.dayofyear != 9))
    with pytest.warns(UserWarning, match="The series loses yearly periods"):
        text = said(climrank.trend_test(gappy, resample="yearly-total"))
    assert "its 30 periods with a value are under 70% of all (lower --min-coverage" in text
    assert "10" not in text
    with pytest.warns(UserWarning, match="The series loses"):
        text = said(climrank.trend_test(gappy, resample="yearly-total", min_coverage=0.5))
    assert "under 42 years that are at least half full (lower --min-years" in text
    options = {"resample": "yearly-total", "min_coverage": 0.5, "min_years": 0.5}
    with pytest.warns(UserWarning, match="The series loses"):
        assert climrank.trend_test(gappy, **options).finding == 0


@pytest.mark.parametrize(("per_month", "is_doubted"), [(3, True), (90, False)])
def test_monthly_totals_that_look_like_daily_rates_are_doubted(per_month, is_doubted):
    rain = samples.rain(12, [0, 2], [0, 2], "MS")
    result = climrank.trend_test((per_month * rain / rain.mean()).assign_attrs(units="mm"))
    assert ("30 times too small" in said(result)) == is_doubted


def test_a_warning_that_could_change_the_answer_is_in_the_statement(tmp_path):
    rain = samples.rain(12, [0, 2], [0, 2], "MS").assign_attrs(units="mm/day")
    rain[5:8] = -9
    with pytest.warns(UserWarning, match="negative"):
        results = climrank.run(input=rain, no_covariate=True, output=tmp_path, no_maps=True)
    assert "negative precipitation" in said(*results.values()).partition("Take care:")[2]


def test_a_few_days_make_no_year():
    result = climrank.trend_test(daily((0.5, 0.5), lambda share: 5)[:-360])
    assert sentences.heading(statement_of(from_dataset(result))).startswith(
        "Yearly precipitation, 1961–2019,"
    )


def test_a_gauge_with_a_number_for_a_name_is_called_a_gauge():
    rain = np.random.default_rng(0).normal(1000, 50, (40, 2)) + np.outer(DECADES, [0, 200])
    gauges = xr.DataArray(rain, {"year": YEARS, "station": ["30", "31"]}, attrs={"units": "mm"})
    assert "1 of 2 gauges (gauge 31)" in said(climrank.trend_test(gauges))


@pytest.mark.parametrize(
    ("value", "text"), [(0.0996, "0.10"), (0.00048, "0.00048"), (7e-7, "< 0.0001"), (1.0, "1.0")]
)
def test_p_values_have_two_digits(value, text):
    assert p_value(value) == text


def test_the_description_has_the_finding_a_caption_and_the_test_that_decides():
    result = planted((HIGH, HIGH, 100 * DECADES))
    finding, caption, methods, references = climrank.describe(result).split("\n\n")
    assert said(result) in finding
    assert "Dots mark the 9 of 144 gridpoints" in caption
    assert methods.index("Student's t") < methods.index("Sen, Jurečková")
    assert "chi-square" not in methods
    assert "Hodges, J. L." in references
    assert "Lazarus" not in references
    assert " pr" not in finding.replace(" precipitation", "")


def test_several_results_share_one_methods_paragraph():
    rain = daily((0.5, 0.5), lambda share: 5)
    results = [climrank.trend_test(rain, alpha=alpha) for alpha in (0.05, 0.01)]
    text = climrank.describe(dict(zip("ab", results, strict=True)))
    assert text.count("Hodges and Lehmann") == 1
    assert text.index("For a: For comparison") < text.index("Computations used")
    assert "For b: For comparison" in text
