"""Each output shows the numbers of a result that was written by hand."""

import csv
import json
import re
from dataclasses import replace

import numpy as np
import pytest

import climrank
from climrank.core.notes import Code, Note
from climrank.outputs import layers
from climrank.outputs.figures.panel import panel_of
from climrank.outputs.figures.series import Series
from climrank.outputs.report.page import render_report
from climrank.outputs.statement import sentences
from climrank.outputs.statement.record import statement_of
from climrank.outputs.tables.summary import SummaryRow, as_csv
from climrank.result.measures import STEP, Estimate
from climrank.result.parts import Breaks
from tests.result import by_hand

pytestmark = pytest.mark.quick
NETWORK = by_hand.network()


def words(result):
    return " ".join(sentences.paragraphs(statement_of(result)))


def test_the_statement():
    said = words(NETWORK)
    assert (
        "it rises at 1 of 3 gauges (Up), by 24 mm a year (4.0%) per decade; 95% interval +12"
        in said
    )
    assert "It falls at 1 (Down), by 36 mm a year (6.0%) per decade" in said
    assert "Their mean has no clear trend: -6.0 mm a year (-1.0%) per decade" in said
    assert "Not tested at Short: under 21 years" in said


def test_a_step():
    one = by_hand.result(by_hand.gauges("A"), [2], [2], [0.001], step_year=np.array([1996.0]))
    one = replace(one, local={**one.local, STEP: Estimate(np.array([5.0]))})
    assert "It steps up by 60 mm a year (10%) in 1996." in words(one)
    assert climrank.table(climrank.Analysis(one))["finding"][0] == "step of +60 in 1996"


def test_the_table_and_the_frame_agree():
    analysis = climrank.Analysis(NETWORK)
    table, frame = climrank.table(analysis), analysis.to_frame()
    assert list(frame["name"]) == list(table["place"]) == ["Up", "Down", "Flat", "Short"]
    assert (
        list(frame["finding"]) == list(table["finding"]) == ["rise", "fall", "none", "not tested"]
    )
    for column, wanted in (
        ("slope", [24, -36, 3]),
        ("low", [12, -48, -9]),
        ("percent", [4, -6, 0.5]),
    ):
        np.testing.assert_allclose([frame[column], table[column]], [[*wanted, np.nan]] * 2)
    assert set(frame["units"]) == set(table["units"]) == {"mm a year per decade"}


def test_the_summary():
    (row,) = csv.DictReader(as_csv([SummaryRow.of(NETWORK)]).splitlines())
    counts = [
        row[f"finding_{name}"] for name in ("rising", "falling", "not_rejected", "not_tested")
    ]
    assert (counts, row["series"]) == (["1"] * 4, "monthly pr, 1981–2010, adjusted for SOI")


def test_the_figure_and_the_report_show_one_layer():
    panel = panel_of(layers.slope(NETWORK, "finding"))
    np.testing.assert_array_equal(panel.values, [24, -36, 3, np.nan])
    assert list(panel.marks["Significant gradual change"][1]) == [True, True, False, False]
    page = render_report([SummaryRow.of(NETWORK)], [NETWORK])
    (view,) = json.JSONDecoder().raw_decode(page, re.search(r'\{"colours"', page).start())[0][
        "views"
    ]
    assert view["arrays"]["ramp finding"]["words"] == ["-36", "+3.0", "+24", ""]
    assert view["layers"][0]["ramp"]["units"] == panel.layer.scale.label == "mm a year per decade"


def test_a_place_over_time():
    series = Series.of(NETWORK, {"station": 1})
    assert series.place.name == "Down"
    assert series.amounts[10] - series.amounts[0] == pytest.approx(-36)


def test_a_note_counts_by_its_fields_whatever_its_words():
    notes = (
        Note("Harmless. This could change the answer."),
        Note("Nothing doubted, in neighbouring words.", is_caveat=True),
        Note("Flags of other gauges.", Code.QUALITY, is_caveat=True),
    )
    noted = NETWORK.told(notes=notes)
    assert words(noted).endswith(f"Take care: {notes[1].text} {notes[2].text}")
    assert Series.of(noted, {"station": 0}).notes == [notes[1].text]


@pytest.mark.parametrize(("variable", "bears_on_totals"), [(0, True), (1, False)])
def test_a_break_in_dry_days_is_no_caveat_for_totals(variable, bears_on_totals):
    broken = replace(NETWORK, breaks=Breaks(np.full(4, 1996.0), np.zeros(4), 1996, variable))
    for test, is_said in (("finding", bears_on_totals), ("paper", True)):
        notes = panel_of(layers.decisions(broken, test)).notes
        assert any(note.startswith("In 1996") for note in notes) == is_said
