"""Figures say what the statement says, in maps, panels and series."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image

import climrank
from climrank.outputs import layers
from climrank.outputs.statement import sentences
from climrank.outputs.statement.record import statement_of
from climrank.result.dataset import from_dataset
from tests import samples
from tests.outputs.figures.test_layout import clashes
from tests.outputs.results import FIELDS, result

RELEASED = sorted((Path(__file__).parents[2] / "releases").glob("*/*.nc"))
pytestmark = pytest.mark.filterwarnings("ignore::climrank.core.errors.ClimrankWarning")


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


def said(figure):
    texts = figure.findobj(plt.Text)
    return " ".join(" ".join(text.get_text().split()) for text in texts)


def marks(ax, label):
    return sum(len(c.get_offsets()) for c in ax.collections if c.get_label() == label)


def test_the_map_has_the_findings_slope_counts_and_shape():
    found = result().copy(deep=True).assign_attrs(scenario="my_pr_run")
    found["finding"][-1, -1] = 2
    found["step_year"][-1, -1] = 2000
    found["finding_slope"] *= 3
    found = found.assign(finding_shape=1, finding_shape_year=1995)
    ax, counts = climrank.plot_finding(found), statement_of(from_dataset(found)).found
    drawn = ax.collections[1].get_array()
    assert drawn.max() == pytest.approx(365.25 * float(found.finding_slope.max()), rel=1e-3)
    assert (marks(ax, "_stippling"), marks(ax, "_breaks")) == (counts.rejected, 1)
    words = said(ax.figure)
    assert f"gradual change ({counts.rejected})" in words
    assert "mostly after 1995" in words
    assert "mm a year per decade" in words
    assert "my_pr_run" not in words
    assert " pr" not in words.replace(" precipitation", "")


def test_mann_kendall_shows_sens_slope():
    found = climrank.trend_test(FIELDS["regional"](), mann_kendall="original")
    layer = layers.slope(
        from_dataset(found.assign(sen_slope=found.sen_slope * 0 + 1)), "mann-kendall"
    )
    assert np.nanmax(layer.values) == pytest.approx(365.25, rel=1e-3)
    assert "Sen's slope" in layer.how


def test_a_break_in_drizzle_is_a_doubt_for_the_papers_test_alone():
    drizzle = result().assign(common_break_year=2007.0, common_break_variable=1.0)
    assert "(a) In 2007" in said(climrank.plot_overview(drizzle)[0].figure)
    assert "In 2007" not in said(climrank.plot_finding(drizzle).figure)
    amounts = drizzle.assign(common_break_variable=0.0)
    assert "In 2007" in said(climrank.plot_finding(amounts).figure)


def test_a_desert_has_no_percentage_but_keeps_its_dot():
    found = result().copy(deep=True)
    where = tuple(np.argwhere(found.finding.values == 1)[0])
    found["finding_mean"][where] = 0.2
    ax = climrank.plot_finding(found, percent=True)
    assert "Mean under 100 mm a year (1)" in said(ax.figure)
    assert ax.collections[1].get_array().count() == int(found.finding.count()) - 1
    assert marks(ax, "_stippling") == statement_of(from_dataset(found)).found.rejected


def test_ten_panels_in_different_units_fit_a_page():
    results = {}
    for i in range(10):
        own = result().copy(deep=True)
        own.attrs["yearly_units"] = f'{{"factor": {i + 1}, "units": "unit {i % 3}", "months": 12}}'
        results[f"M{i}"] = own.assign(common_break_year=2007.0, common_break_variable=0.0)
    axes = climrank.plot_finding(results)
    figure = axes[0].figure
    assert (figure.get_size_inches() <= (7, 9.001)).all()
    assert [ax.get_title().split("\n")[0] for ax in axes[:2]] == ["(a) M0", "(b) M1"]
    assert [len(ax.child_axes) for ax in axes] == [1] * 10
    assert len(figure.legends) == said(figure).count("In 2007") == 1
    assert not clashes(figure)


def test_columns_and_labels():
    pair = {"m21a2": result(), "m21b1": result()}
    assert climrank.plot_breaks(pair)[0].get_title().startswith("(a) SRES A2")
    upper, lower = climrank.plot_effect(pair, columns=1, labels=["Wet", "Dry"])
    assert lower.get_title().startswith("(b) Dry")
    assert upper.get_position().x0 == lower.get_position().x0
    with pytest.raises(climrank.InputError, match="2 panels and 1 labels"):
        climrank.plot_finding(pair, labels=["Wet"])


@pytest.mark.parametrize("has_position", [True, False])
def test_one_gauge_is_drawn_as_its_series(here, has_position):
    rain = FIELDS["regional"]().isel(lat=-1, lon=-1, drop=not has_position)
    found = climrank.run(input=rain, covariate=samples.index(), scenario="one", output="my maps")[
        "one"
    ]
    ax = climrank.plot_finding(found)
    statement = statement_of(from_dataset(found))
    assert sentences.finding(statement)[0] in said(ax.figure)
    amounts, trend = ax.lines
    np.testing.assert_allclose(amounts.get_ydata(), 365.25 * rain.groupby("time.year").mean(), 0.02)
    assert 10 * np.diff(trend.get_ydata()) == pytest.approx(statement.typical.value)
    assert not clashes(ax.figure)
    assert samples.climrank("plot", "my maps") == 0
    assert Path("my maps/one.png").read_bytes() == Path("my maps/one_finding.png").read_bytes()

    unbounded = climrank.plot_finding(found.assign(finding_slope_high=np.inf))
    assert not unbounded.collections
    abrupt = found.assign(finding=2.0, step_year=float(trend.get_xdata()[9]), step_size=1.0)
    x, y = climrank.plot_finding(abrupt).lines[1].get_data()
    assert x[1] == x[2] == trend.get_xdata()[9] - 0.5
    assert y[2] - y[1] == pytest.approx(365.25, rel=1e-3)
    panels = climrank.plot_finding([found, abrupt], labels=["Mine", "Yours"])
    assert panels[1].get_title().startswith("(b) Yours\nIt steps up")
    assert not clashes(panels[0].figure)


def test_a_plain_plot_adds_the_finding(here, own_data):
    assert samples.climrank("run", *own_data, "--no-maps") == 0
    for folder, options, kinds in (
        ("plain", [], ["finding", "rejections"]),
        ("asked", ["--kind", "rejections"], ["rejections"]),
        ("slope", ["--kind", "slope"], ["slope"]),
    ):
        assert samples.climrank("plot", "maps", *options, "--output", folder) == 0
        assert sorted(p.name for p in Path(folder).iterdir()) == [f"rain_{k}.png" for k in kinds]
    assert Path("slope/rain_slope.png").read_bytes() == Path("plain/rain_finding.png").read_bytes()


def test_a_caption_and_a_tiff_replace_only_their_own_files(here, own_data):
    assert samples.climrank("run", *own_data, "--no-maps") == 0
    plot = ("plot", "maps", "--kind", "finding", "--output", "f.tif", "--caption", "f.txt")
    for dpi in (100, 200):
        assert samples.climrank(*plot, "--dpi", str(dpi)) == 0
    with Image.open("f.tif") as image:
        assert (image.width, image.mode, image.info["compression"]) == (700, "RGB", "tiff_lzw")
    caption = sentences.caption(statement_of(from_dataset(climrank.open_result("maps/rain.nc"))))
    assert Path("f.txt").read_text().startswith(caption)
    Path("f.txt").write_text("Mine, made with climrank")
    assert samples.climrank(*plot) == 2
    assert Path("f.txt").read_text() == "Mine, made with climrank"
    Image.new("RGB", (4, 4)).save("f.tif", description="climrank")
    assert samples.climrank(*plot[:-2]) == 2


def test_without_its_words_a_figure_keeps_the_synthetic_mark():
    found = result().assign(common_break_year=2007.0, common_break_variable=0.0)
    words = said(
        climrank.plot_finding(found.assign_attrs(synthetic="true"), has_words=False).figure
    )
    assert "SYNTHETIC DATA" in words
    assert not any(word in words for word in ("Trend in", "In 2007"))


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_earlier_results_are_drawn_in_every_kind(here, path):
    old = climrank.open_result(path)
    kinds = ["finding", "overview", "rejections", "slope", "gain", "agreement", "scenarios"]
    kinds += ["effect", "breaks"] * (path.parent.name != "0.1.0")
    member = ["--select", "member=a"] * ("member" in old.dims)
    for kind in kinds:
        options = ["--kind", kind, "--output", "o", "--dpi", "50", *member * (kind == "breaks")]
        assert samples.climrank("plot", str(path), *options) == 0
    drawn = layers.slope(from_dataset(old), "finding" if "finding" in old else "fdr").values
    slope = old.get("ensemble_slope", old.get("finding_slope", old.slope)).values
    ratios = np.sort(drawn[np.isfinite(drawn)]) / np.sort(slope[np.isfinite(slope)])
    assert ratios == pytest.approx(ratios[0])
    if path.parent.name != "0.1.0":
        at = f"{float(old.lon[1])},{float(old.lat[1])}"
        assert (
            samples.climrank("plot", str(path), "--kind", "gridpoint", "--at", at, "--output", "o")
            == 0
        )
