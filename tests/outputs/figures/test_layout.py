"""No text overlaps or leaves the page, and what a user asks of a figure is done."""

import warnings
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from matplotlib.text import Text
from PIL import Image

import climrank
from climrank.outputs import layers
from climrank.outputs.figures import text
from climrank.outputs.figures.layout import draw
from climrank.outputs.figures.look import Look
from climrank.outputs.figures.panel import panel_of
from climrank.result.dataset import from_dataset
from tests import samples
from tests.outputs.results import FIELDS, field, result

FOR_FILE = Look(is_for_file=True)
LONG = "a scenario with a name as long as people make them, ssp585_r1i1p1f1"
KINDS = {
    "overview": layers.overview,
    "rejections": lambda r: [layers.decisions(r, "paper")],
    "finding": lambda r: [layers.slope(r, "finding")],
    "effect": lambda result: layers.of_kind(result, "effect"),
    "breaks": lambda r: [layers.breaks(r)],
    "gain": lambda r: [layers.gain(r)],
}


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


def clashes(figure):
    drawn, original = {}, Text.draw

    def record(self, renderer):
        original(self, renderer)
        if self.get_visible() and self.get_text().strip():
            drawn[self] = Text.get_window_extent(self, renderer).padded(-0.5)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        figure.canvas.draw()
    assert len(drawn) > 4
    page = figure.bbox
    found = [
        t for t, box in drawn.items() if not (page.contains(*box.min) and page.contains(*box.max))
    ]
    found += [(a, b) for a, b in combinations(drawn, 2) if drawn[a].overlaps(drawn[b])]
    outer = [t for t in drawn if t.get_bbox_patch() is None and not t.get_path_effects()]
    return found + [
        (t, "on a map") for t in outer for ax in figure.axes if drawn[t].overlaps(ax.bbox)
    ]


def test_the_check_sees_a_clash():
    ax = climrank.plot_rejections(result())
    assert not clashes(ax.figure)
    ax.set_title("far too long " * 20)
    assert clashes(ax.figure)


@pytest.mark.parametrize("grid", [kind for kind in FIELDS if kind != "ensemble"])
def test_every_kind_on_every_grid(grid):
    found = result(grid).assign_attrs(scenario=LONG, synthetic="true")
    for kind, make in KINDS.items():
        assert not clashes(
            draw(list(map(panel_of, make(from_dataset(found)))), FOR_FILE)[0].figure
        ), kind


@pytest.mark.parametrize("count", range(1, 7))
@pytest.mark.parametrize(("grid", "kind"), [("regional", "rejections"), ("global", "finding")])
@pytest.mark.slow
def test_panels(count, grid, kind):
    results = [
        result(grid).assign_attrs(scenario=LONG[i:], series=f"yearly totals of variable {i}")
        for i in range(count)
    ]
    axes = draw(
        [panel_of(layer) for r in results for layer in KINDS[kind](from_dataset(r))], FOR_FILE
    )
    assert not clashes(axes[0].figure)
    assert len({round(ax.get_position().y0, 3) for ax in axes}) == (1, 1, 1, 2, 3, 3)[count - 1]
    assert axes[0].figure.get_figheight() <= 9.001
    assert count != 4 or len({round(ax.get_position().x0, 3) for ax in axes}) == 2
    assert count == 1 or max(ax.get_title().count("\n") for ax in axes) <= 3


def test_panels_share_their_colour_limit():
    weak = result()
    axes = draw(
        [
            panel_of(layers.slope(from_dataset(r), "fdr"))
            for r in (weak, weak.assign(slope=weak.slope * 9))
        ],
        FOR_FILE,
    )
    first, second = (ax.collections[1].norm.vmax for ax in axes)
    assert first == second > 5 * abs(weak.slope).max()


def test_options():
    box = shapely.box(-65, -5, -55, 5)
    ax = climrank.plot_slope(
        result(), title="Mine", limit=3, cmap="PuOr", size=(5, 4), outlines=[box]
    )
    cells = ax.collections[1]
    assert (cells.norm.vmin, cells.norm.vmax, cells.cmap.name) == (-3, 3, "PuOr")
    assert ax.get_title() == "Mine"
    assert list(ax.figure.get_size_inches()) == pytest.approx([5, 4])
    (own,) = (line for line in ax.lines if line.get_label() == "_own")
    assert [np.nanmin(own.get_ydata()), np.nanmax(own.get_ydata())] == [-5, 5]
    assert not clashes(ax.figure)
    for wrong, cause in (
        ({"limit": -1}, "above 0"),
        ({"cmap": "Rdbu"}, "RdBu"),
        ({"size": 90}, "inches"),
    ):
        with pytest.raises(climrank.InputError, match=cause):
            climrank.plot_slope(result(), **wrong)


def test_a_lone_cell_of_a_fine_grid_gets_a_dot_that_shows():
    found = result().reindex(
        lat=np.arange(-20, 20, 0.2), lon=np.arange(280, 320, 0.2), method="nearest"
    )
    found["fdr_reject"][:] = 0
    found["fdr_reject"][0, 0], found["slope"][0, 0] = 1, -1e6
    (dots,) = (c for c in climrank.plot_slope(found).collections if c.get_label() == "_stippling")
    assert dots.get_offsets()[:, 1].tolist() == [-20]
    assert dots.get_facecolor().tolist() == [[1, 1, 1, 1]]


def test_a_map_says_what_casts_doubt_on_it():
    def said(ax):
        return " ".join(" ".join(t.get_text().split()) for t in ax.texts)

    found = result()
    assert "Not the result" not in said(climrank.plot_rejections(found))
    assert "ranks" not in said(climrank.plot_slope(found))
    inflated = found.assign(finding=found.finding * 0)
    assert f"has 0, not {int(found.reject.sum())}" in said(climrank.plot_rejections(inflated))
    assert "ranks" not in said(climrank.plot_finding(found.assign(slope=-found.slope)))
    assert "ranks" in said(climrank.plot_slope(found.assign(slope=-found.slope)))


def test_the_story_has_plain_numbers_and_a_band_that_does_not_pinch():
    ax = climrank.plot_gridpoint(
        (FIELDS["one gridpoint"]() * 30).assign_attrs(units="mm"), samples.index()
    )
    assert "e+" not in ax.get_title()
    assert not clashes(ax.figure)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    widths = [np.ptp(y[x == year]) for year in np.unique(x)]
    assert min(widths) == pytest.approx(max(widths) / 2, rel=0.15)  # as for any straight line


def test_chinese_is_drawn_or_said_to_lack_a_font(monkeypatch):
    found = climrank.trend_test(field([10, 20], [20, 30]))
    with monkeypatch.context() as patch:
        patch.setattr(text, "_family_with", lambda character: None)
        with pytest.warns(climrank.ClimrankWarning, match="Noto"):
            assert climrank.plot_rejections(found, title="降水").get_title().startswith("??")
    if text._family_with("降") is None:
        pytest.skip("no Chinese font is installed")
    with warnings.catch_warnings(action="error"):
        ax = climrank.plot_rejections(found, title="降水" * 30)
        assert not clashes(ax.figure)
    assert ax.get_title().startswith("降水")


def test_the_commands_options(here, own_data, capsys):
    assert samples.climrank("run", *own_data) == 0
    assert Image.open("maps/rain.png").width == 7 * 300
    for kind in ("finding", "effect", "breaks"):
        assert samples.climrank("plot", "maps", "--kind", kind, "--size", "4x5") == 0
        assert Image.open(f"maps/rain_{kind}.png").size == (1200, 1500)
    assert samples.climrank("plot", "maps", "--size", "big") == 2
    assert samples.climrank("plot", "maps", "--limit", "2") == 2
    assert "map of values" in capsys.readouterr().err
