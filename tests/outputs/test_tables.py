import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import climrank
from climrank.outputs.tables.summary import SummaryRow, as_csv, summary_files
from climrank.outputs.tables.terminal import printed
from climrank.result.dataset import from_dataset
from tests import samples
from tests.outputs.results import FIELDS, result

RELEASED = sorted((Path(__file__).parents[1] / "releases").glob("*/*.nc"))


def test_counts_and_area():
    found = result("global")
    (row,) = csv.DictReader(as_csv([SummaryRow.of(from_dataset(found))]).splitlines())
    assert (
        int(row["rejected"]) + int(row["not_rejected"]) == 18 * 36 - int(row["not_tested"]) == 647
    )
    assert int(row["fdr_falling"]) == ((found.fdr_reject == 1) & (found.robust_direction < 0)).sum()
    assert row["field_significant"] == "true"
    found["robust_reject"] = found.robust_reject * 0 + (found.lat > 60)
    share = found.robust_reject.weighted(np.cos(np.deg2rad(found.lat))).mean()
    assert SummaryRow.of(from_dataset(found)).counts["robust"].area_share == pytest.approx(
        float(share)
    )
    assert SummaryRow.of(from_dataset(result("stations"))).counts["robust"].area_share is None


def test_published_counts_never_stand_beside_synthetic_ones():
    found = result().assign_attrs(published_counts="[465, 423]")
    assert "465 / 423" in printed([SummaryRow.of(from_dataset(found))])
    assert "465 / 423" not in printed(
        [SummaryRow.of(from_dataset(found.assign_attrs(synthetic="true")))]
    )


def test_people_meet_two_answers_unless_they_ask():
    rows = [SummaryRow.of(from_dataset(result()))]
    for text in (printed(rows), summary_files(rows)["summary.md"]):
        assert "Table 6.1" in text
        assert "robust" not in text
    assert "robust test with FDR" in printed(rows, all_tests=True)
    assert "robust test with FDR" in summary_files(rows, all_tests=True)["summary.tex"]


@pytest.mark.parametrize("kind", FIELDS)
def test_the_terminal_opens_on_the_finding_and_fits(kind):
    rows = [
        SummaryRow.of(from_dataset(result(kind, "mine"))),
        SummaryRow.of(from_dataset(result(kind, "x" * 90))),
    ]
    for many in (rows, 2 * rows):
        lines = printed(many, all_tests=True).splitlines()
        assert lines[0].startswith("mine. " if many is rows else "Change per decade in")
        assert max(map(len, lines)) <= 100
        assert "nan" not in " ".join(lines)


def test_names_stay_text():
    name = r"=1+1 \input{x} 5% a_b|<i>&"
    texts = summary_files([replace(SummaryRow.of(from_dataset(result())), scenario=name)])
    assert texts["summary.csv"].splitlines()[1].startswith("'=1+1")
    assert (
        r"=1+1 \textbackslash{}input\{x\} 5\% a\_b\textbar{}\textless{}i\textgreater{}\& &"
        in texts["summary.tex"]
    )
    assert r"| =1+1 \\input{x} 5% a\_b\|&lt;i&gt;&amp; |" in texts["summary.md"]


@pytest.fixture
def gauges(here):
    rain = FIELDS["stations"]().assign_coords(station=["dry", "=a|b", "c", "d", "e", "f"])
    options = {"no_covariate": True, "no_maps": True, "mann_kendall": "original"}
    return climrank.run(input=rain, name="g", **options)["g"]


def test_a_table_has_a_row_for_each_gauge(gauges, here, capsys):
    frame = climrank.table("maps")
    assert list(frame.place) == list(gauges.station.values)
    np.testing.assert_allclose(frame.p_value, gauges.finding_p_value)
    np.testing.assert_allclose(frame.sen_slope, 365.25 * gauges.sen_slope, rtol=1e-3)
    assert frame.finding[0] == "not tested"
    for suffix in ("md", "tex", "csv", "csv"):
        assert samples.climrank("table", "maps", "--output", f"t.{suffix}") == 0
        assert capsys.readouterr().out == f"t.{suffix}\n"
    assert "| mm a year per decade | 95% interval |" in (here / "t.md").read_text()
    assert rf"| =a\|b | {frame.slope[1]:+,.0f} |" in (here / "t.md").read_text()
    assert rf"=a\textbar{{}}b & $-${-frame.slope[1]:,.0f} &" in (here / "t.tex").read_text()
    row = list(csv.DictReader((here / "t.csv").read_text().splitlines()))[1]
    assert (row["place"], float(row["slope"])) == ("'=a|b", round(frame.slope[1]))


@pytest.mark.parametrize(
    ("name", "cause"), [("mine.md", "did not write it"), ("t.xlsx", "Choose from: .md, .tex, .csv")]
)
def test_a_table_is_not_written_amiss(gauges, here, capsys, name, cause):
    (here / "mine.md").write_text("my notes")
    assert samples.climrank("table", "maps", "--output", name) == 2
    assert cause in capsys.readouterr().err
    assert (here / "mine.md").read_text() == "my notes"


def test_four_seasons_make_one_table_and_a_run_prints_only_its_own(own_data, capsys):
    assert samples.climrank("run", *own_data, "--name", "earlier", "--no-maps") == 0
    capsys.readouterr()
    seasons = ["DJF", "MAM", "JJA", "SON"]
    arguments = ["--season", ",".join(seasons), "--name", "s", "--no-maps"]
    assert samples.climrank("run", *own_data, *arguments) == 0
    out = capsys.readouterr().out
    assert "earlier" not in out
    assert [line[:3] for line in out.splitlines()[2:6]] == seasons
    Path("maps/earlier.nc").unlink()
    assert list(climrank.table("maps").result) == seasons


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_results_of_earlier_releases_are_tabulated_and_told_to_run_again(path, capsys):
    assert samples.climrank("table", path) == 0
    out = " ".join(capsys.readouterr().out.split())
    old = climrank.open_result(path)
    assert f" of {int(old.get('ensemble_finding', old.robust_reject).count())}" in out
    assert ("Run it again" in out) == ("ensemble_finding" not in old)
    assert "SYNTHETIC" in climrank.describe(path)
