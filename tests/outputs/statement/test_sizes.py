import numpy as np
import pytest
import xarray as xr

import climrank
from climrank.outputs.statement.subject import Subject, short_labels
from climrank.result.columns import briefly
from climrank.result.dataset import from_dataset


def record(calendar="standard"):
    """Synthetic: each day of a year has 3 mm, plus 0.3 mm a decade, plus that year's noise."""
    time = xr.date_range("1981-01-01", "2020-12-30", calendar=calendar)
    time = time.append(time[-1:].shift(1, "D")) if calendar != "360_day" else time
    years = np.asarray(time.year) - 1981
    rate = 3 + 0.03 * years + np.random.default_rng(0).normal(0, 0.01, 40)[years]
    return xr.DataArray(rate, {"time": time}, name="pr", attrs={"units": "mm/day"})


def monthly(how, units, factor=1):
    return (factor * getattr(record().resample(time="MS"), how)()).assign_attrs(units=units)


@pytest.mark.filterwarnings("ignore::climrank.ClimrankWarning")
@pytest.mark.parametrize(
    ("field", "options", "days", "period"),
    [
        (record, {}, 365.25, "year"),
        (lambda: record("360_day"), {}, 360, "year"),
        (lambda: (record() / 86400).assign_attrs(units="kg m-2 s-1"), {}, 365.25, "year"),
        (lambda: (record() / 25.4).assign_attrs(units="inches"), {}, 365.25, "year"),
        (
            lambda: (record() / 25.4).assign_attrs(units="in"),
            {"resample": "yearly-total"},
            365.25,
            "year",
        ),
        (record, {"resample": "monthly-total"}, 365.25, "year"),
        (record, {"resample": "seasonal-total"}, 365.25, "year"),
        (record, {"resample": "yearly-mean"}, 365.25, "year"),
        (record, {"season": "JJA"}, 92, "season"),
        (record, {"season": "JJA", "resample": "seasonal-total"}, 92, "season"),
        (record, {"season": "Jul"}, 31, "month"),
        (lambda: record().where(lambda x: x.time.dt.season == "JJA", drop=True), {}, 92, "season"),
        (lambda: monthly("mean", "mm/day"), {}, 365.25, "year"),
        (lambda: monthly("sum", "mm/month"), {}, 365.25, "year"),
        (lambda: monthly("sum", "cm", 0.1), {"season": "JJA"}, 92, "season"),
        (lambda: monthly("sum", "mm"), {"resample": "yearly-mean"}, 365.25, "year"),
        (
            lambda: record().resample(time="YS").sum().assign_attrs(units="mm"),
            {"accumulated": "no"},
            365.25,
            "year",
        ),
    ],
)
def test_one_record_in_any_form_changes_by_as_many_millimetres(field, options, days, period):
    (row,) = climrank.table(climrank.trend_test(field(), **options)).itertuples()
    assert row.units == f"mm a {period} per decade"
    assert row.slope == pytest.approx(0.3 * days, rel=0.02)
    assert row.percent == pytest.approx(100 * 0.3 / 3.585, rel=0.02)


def test_what_does_not_add_up_keeps_its_units():
    warmth = record().rename("tas").assign_attrs(units="K", long_name="air temperature")
    result = climrank.trend_test(warmth)
    (row,) = climrank.table(result).itertuples()
    assert (row.units, row.slope) == ("K per decade", pytest.approx(0.3, rel=0.02))
    assert np.isnan(row.percent)
    assert "Yearly air temperature, 1981–2020" in climrank.describe(result)
    wettest = climrank.table(climrank.trend_test(record(), resample="yearly-rx5day"))
    assert wettest.slope[0] == pytest.approx(1.5, rel=0.02)


def test_a_brief_export_has_the_finding_in_the_units_of_the_words():
    result = climrank.trend_test((record() / 86400).assign_attrs(units="kg m-2 s-1"))
    brief, (row,) = briefly(result, from_dataset(result)), climrank.table(result).itertuples()
    assert (brief.slope.units, brief.slope) == ("mm/day per decade", pytest.approx(0.3, rel=0.02))
    assert (brief.finding_slope.units, brief.finding_slope) == (row.units, row.slope)


def _subject(scenario, measure="Total", season="", years="1981–2020"):
    return Subject("", "", "", years, "no covariate", measure, season, scenario)


@pytest.mark.parametrize(
    ("subjects", "labels"),
    [
        ([("x_rx5day", "Rx5day"), ("x_cdd", "CDD")], ["Rx5day", "CDD"]),
        ([("x_DJF", "Total", "DJF"), ("x_JJA", "Total", "JJA")], ["DJF", "JJA"]),
        ([("m21a2",), ("ssp585",), ("my_run",)], ["SRES A2", "SSP5-8.5", "my_run"]),
        ([("cpc", "Total", "", "1991–2022"), ("gpcp",)], ["cpc", "gpcp"]),
        (
            [(f"{data}_{season}", "Total", season) for data in "ab" for season in ("DJF", "JJA")],
            ["a, DJF", "a, JJA", "b, DJF", "b, JJA"],
        ),
    ],
)
def test_labels_are_the_fewest_words_that_tell_results_apart(subjects, labels):
    assert short_labels([_subject(*given) for given in subjects]) == labels
