"""The table of a result's variants."""

import math
from collections.abc import Callable

from climrank.outputs.statement import sentences
from climrank.outputs.statement.record import statement_of
from climrank.outputs.tables.formats import Column, Table
from climrank.outputs.wording import SYNTHETIC_NOTE, interval, p_value, signed, year_span
from climrank.result.measures import INFLUENTIAL_MEMBER, TREND
from climrank.result.model import Result
from climrank.result.variants import Variant


def records(result: Result, variants: list[Variant]) -> list[dict[str, object]]:
    return [
        {
            "variant": one.name,
            **{"slope": one.trend.value, "low": one.trend.low, "high": one.trend.high},
            "p_value": one.trend.p_value,
            **{"n_rising": one.n_rising, "n_falling": one.n_falling, "n_tested": one.n_tested},
            **{"first_year": one.first_year, "last_year": one.last_year},
            "units": result.about.shown_units(TREND),
            "synthetic": result.about.is_synthetic,
        }
        for one in variants
    ]


def sensitivity_table(result: Result, variants: list[Variant]) -> Table:
    assert result.finding is not None
    about, is_one = result.about, result.n_tested == 1

    def of_the_trend(name: str, cell: Callable[[Variant], str]) -> Column:
        cells = ["" if math.isnan(one.trend.value) else cell(one) for one in variants]
        return Column(name, cells, "" if is_one else "Regional mean")

    columns = [
        Column("Variant", [one.name for one in variants], is_numeric=False),
        of_the_trend("Years", lambda one: year_span(one.first_year, one.last_year)),
        of_the_trend("Trend", lambda one: signed(one.trend.value)),
        of_the_trend(f"{100 * result.finding.confidence:g}% interval", lambda v: interval(v.trend)),
        of_the_trend("p", lambda one: p_value(one.trend.p_value)),
    ]
    units = f"{'in ' * bool(about.units.shown)}{about.shown_units(TREND)}"
    notes = [SYNTHETIC_NOTE] * about.is_synthetic + [f"Trends are {units}."]
    if not is_one:
        above = f"{result.n_tested:,} {result.places.noun}"
        columns += [
            Column(name, [f"{getattr(v, field):,}" if v.n_tested else "" for v in variants], above)
            for name, field in (("Rise", "n_rising"), ("Fall", "n_falling"))
        ]
        notes.append(
            f"Counts are at a false discovery rate of {100 * result.level('finding'):g}%, and "
            "include abrupt changes."
        )
    if result.votes and not math.isnan(result.overall(INFLUENTIAL_MEMBER).value):
        notes.append("The model or member that is left out is the most influential one.")
    if any(math.isnan(one.trend.value) for one in variants):
        notes.append("A row with no trend has too few years, or an index that only follows time.")
    notes.append(
        "Report the first row. Other windows and variants are for looking, not further tests."
    )
    title = sentences.title(statement_of(result))
    return Table(f"Sensitivity of the trend. {title}.", columns, [" ".join(notes)])
