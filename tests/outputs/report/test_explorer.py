"""The finding, the layers and the series of the report, in Chromium. All data are synthetic."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import expect, sync_playwright

import climrank
from climrank import open_result
from climrank.core.notes import Note, as_json
from climrank.outputs.decisions import OUTCOME_LABELS
from climrank.outputs.report import page as report_page
from climrank.outputs.statement import sentences
from climrank.outputs.statement.record import statement_of
from climrank.outputs.tables.summary import SummaryRow
from climrank.outputs.wording import number
from climrank.result.dataset import from_dataset
from climrank.result.parts import Outcome
from tests import samples
from tests.samples import stored_years

pytestmark = pytest.mark.filterwarnings("ignore::climrank.ClimrankWarning")

NAME = "<img src=x onerror=alert(1)>"
RELEASED = {
    f"{path.parent.name}-{path.stem}": path
    for path in sorted(Path(__file__).parents[2].glob("releases/*/*.nc"))
}
TIME = xr.date_range("1981-01-01", periods=480, freq="MS")
INDEX = xr.DataArray(np.random.default_rng(1).normal(size=480), {"time": TIME}, name="SOI")


def grid():
    """Persistent noise, with a step in 2001 in the north, and a gap at a high gridpoint."""
    noise = np.random.default_rng(0).normal(size=(80, 6, 6)).repeat(6, axis=0)
    coords = {"time": TIME, "lat": np.arange(10.0, 70, 10)[::-1], "lon": np.arange(0.0, 60, 10)}
    field = xr.DataArray(noise, coords) + INDEX / 2
    field[240:, 0] += 6
    field[:, 5, 5] += 100
    field[:24, 5, 5] = np.nan
    return field.rename("tas").assign_attrs(units="K", synthetic="true")


def area(name, *rings):
    boxes = [[[w, s], [e, s], [e, n], [w, n], [w, s]] for w, e, s, n in rings]
    geometry = {"type": "Polygon", "coordinates": boxes}
    return {"type": "Feature", "properties": {"name": name}, "geometry": geometry}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explorer")
    hole = (20, 30, 30, 40)
    features = [area(NAME, hole), area("ring", (0, 50, 10, 60), hole)]
    shapes = folder / "areas.geojson"
    shapes.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    picks = xr.DataArray([0, 2, 4], {"station": ["north", NAME, "south"]})
    for name, field, options in (
        ("grid", grid(), {}),
        ("areas", grid(), {"areas": f"{shapes}:name"}),
        ("gauges", grid().isel(lat=picks, lon=picks), {}),
        ("nowhere", grid().isel(lat=0, lon=0, drop=True), {}),
    ):
        climrank.run(input=field, soi=INDEX, scenario=name, output=folder, no_maps=True, **options)
    for name, path in RELEASED.items():
        shutil.copy(path, folder / f"{name}.nc")
    assert samples.climrank("summary", folder) == 0
    return folder


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def show(browser, folder):
    """Open a scenario. The page may fetch nothing, and raise nothing."""
    page, events = browser.new_page(viewport={"width": 1280, "height": 900}), []
    for event in ("console", "pageerror", "dialog", "request"):
        page.on(event, lambda happening: events.append(happening))

    def show(name, path=folder / "report.html"):
        page.goto(path.as_uri())
        labels = page.locator("#scenario option").all_text_contents()
        name = next(label for label in labels if label.startswith(name))
        if page.locator("#scenario").is_visible():
            page.select_option("#scenario", label=name)
        expect(page.locator("#explorer")).to_have_attribute("data-label", name)
        return page

    yield show
    assert [getattr(event, "url", event) for event in events] == [page.url]
    page.close()


@pytest.fixture
def show_changed(show, folder, tmp_path):
    """Open a page of its own for the grid, after a change to its result."""

    def show_changed(*results):
        rows = [SummaryRow.of(from_dataset(result)) for result in results]
        text = report_page.render_report(rows, map(from_dataset, results))
        (tmp_path / "report.html").write_text(text, "utf-8")
        return show(results[0].attrs["scenario"], tmp_path / "report.html")

    return show_changed


def charted(page, chart, panel=0):
    tips = page.locator(f"{chart} .panel").nth(panel).locator("title").all_text_contents()
    return [float(tip.split()[1].replace("\N{MINUS SIGN}", "-")) for tip in tips]


def click(page, x, y):
    box = page.locator("#map").bounding_box()
    page.click("#map", position={"x": x * box["width"], "y": y * box["height"]})


@pytest.mark.parametrize(
    ("name", "layer"),
    [("grid", "finding")] + [(n, "fdr" if "0.1.0" in n else "finding") for n in RELEASED],
)
def test_it_opens_on_the_finding(show, folder, name, layer):
    page = show(name)
    finding = page.locator(".finding:visible")
    statement = statement_of(from_dataset(open_result(folder / f"{name}.nc")))
    for sentence in (sentences.heading(statement), *sentences.paragraphs(statement)):
        expect(finding).to_contain_text(sentence)
    dots = "Significant gradual change" if layer == "finding" else "Significant"
    for text in (f"{dots} ({statement.found.rejected}", statement.slope_units):
        expect(page.locator("#legend")).to_contain_text(text)
    expect(page.locator("#layer")).to_have_value(layer)
    tops = [
        part.bounding_box()["y"]
        for part in (finding, *map(page.locator, ["#map", "#findings", "#summary"]))
    ]
    assert tops == sorted(tops)
    click(page, 0.5, 0.5)
    expect(page.locator("#verdict")).to_contain_text("Slope")
    assert page.locator("#left-out").is_visible() == (stored_years(folder / f"{name}.nc") is None)


def test_a_click_shows_the_stored_series(show, folder):
    page, series = show("grid"), stored_years(folder / "grid.nc")
    click(page, 0.25, 0.08)
    expect(page.locator("#place-name")).to_have_text("60°N 10°E")
    assert charted(page, "#place") == pytest.approx(series.amount[0, 1].values, abs=2e-3)
    assert charted(page, "#place", 1) == pytest.approx(series.amount_index[0].values, abs=1e-3)
    for text in ("Step in 2001", "SYNTHETIC DATA"):
        expect(page.locator("#place-chart")).to_contain_text(text)
    size = number(float(open_result(folder / "grid.nc").step_size[0, 1]), True)
    expect(page.locator("#verdict")).to_contain_text(f"Step: {size} K in 2001.")
    click(page, 0.5, 0.5)
    assert page.locator("#place .trend").count() == page.locator("#region .trend").count() == 1
    corners = page.locator("#place polygon").get_attribute("points").split()
    low, high = np.split(np.array([float(corner.split(",")[1]) for corner in corners]), 2)
    widths = low - high[::-1]
    assert widths.min() == pytest.approx(widths.max() / 2, rel=0.15)


def test_the_mean_is_weighted_by_area_and_no_gap_moves_it(show, folder):
    yearly = stored_years(folder / "grid.nc").amount
    expected = yearly.weighted(np.cos(np.deg2rad(yearly.lat))).mean(["lat", "lon"]).values
    shown = charted(show("grid"), "#region")
    assert shown[2:] == pytest.approx(expected[2:], abs=2e-3)
    assert abs(np.mean(shown[:2]) - np.mean(shown[2:20])) < 0.5


def test_layers_and_the_caveat(show, folder):
    page, result = show("grid"), open_result(folder / "grid.nc")
    expect(page.locator("#caveat")).to_be_hidden()
    page.select_option("#layer", "paper")
    assert (
        page.locator("#caveat").inner_text()
        == sentences.caveat(statement_of(from_dataset(result)))
        != ""
    )
    page.select_option("#layer", "break")
    broken = int(((result.break_year == 2001) & (result.break_p_value <= 0.05)).sum())
    expect(page.locator("#legend")).to_contain_text(f"2001 ({broken})")
    page.select_option("#layer", "response 0")
    click(page, 0.25, 0.25)
    expect(page.locator("#pointed")).to_contain_text(
        f"{number(float(result.response_SOI[1, 1]), True)} K"
    )


def test_the_keyboard(show):
    page = show("grid")
    click(page, 0.08, 0.92)
    for key in ("ArrowLeft", "ArrowRight", "ArrowUp", "ArrowUp", "+"):
        page.keyboard.press(key)
    expect(page.locator("#pointed")).to_contain_text("30°N 10°E")
    expect(page.locator("#place-name")).to_have_text("10°N 0°E")
    page.keyboard.press("Enter")
    expect(page.locator("#place-name")).to_have_text("30°N 10°E")
    page.keyboard.press("Escape")
    expect(page.locator("#place")).to_be_hidden()
    page.focus("#reset")
    page.keyboard.press("Tab")
    expect(page.locator("#map")).to_be_focused()


def test_areas_are_polygons_with_holes(show):
    page = show("areas")
    for x, y, name in ((0.5, 0.5, NAME), (0.06, 0.06, "ring"), (0.94, 0.94, "ring")):
        click(page, x, y)
        expect(page.locator("#place-name")).to_have_text(name)
    assert page.locator("img").count() == 0


def test_gauges_have_names(show):
    page = show("gauges")
    page.select_option("#names", label="north")
    page.locator("#map").press("ArrowDown")
    page.locator("#map").press("Enter")
    expect(page.locator("#place-name")).to_contain_text(NAME)
    expect(page.locator("#legend")).to_contain_text(OUTCOME_LABELS[Outcome.NOT_REJECTED])
    assert page.locator("img").count() == 0


def test_a_series_with_no_place_is_shown_at_once(show):
    page = show("nowhere")
    expect(page.locator("#map")).to_be_hidden()
    assert len(charted(page, "#place")) == 40


@pytest.mark.parametrize("name", ["grid", "areas"])
def test_a_phone_does_not_scroll_sideways(show, name):
    page = show(name)
    page.set_viewport_size({"width": 320, "height": 640})
    click(page, 0.5, 0.5)
    page.click("#place summary")
    assert page.evaluate("document.documentElement.scrollWidth") == 320


def test_without_room_the_map_and_the_mean_remain(show_changed, folder, monkeypatch):
    monkeypatch.setattr(report_page, "BUDGET", 1000)
    page = show_changed(open_result(folder / "grid.nc"))
    click(page, 0.5, 0.5)
    expect(page.locator("#left-out")).to_contain_text("yearly series")
    expect(page.locator("#left-out")).to_contain_text("They are in grid.nc")
    expect(page.locator("#verdict")).to_contain_text("Slope")
    assert page.locator("#place svg").count() == 0
    assert len(charted(page, "#region")) == 40


def test_a_small_p_value_with_no_finding_and_no_upper_limit(show_changed, folder):
    result = open_result(folder / "grid.nc")
    for name, value in (("finding", 0), ("finding_p_value", 0.03), ("finding_slope_high", np.inf)):
        result[name][1, 1] = value
    page = show_changed(result)
    click(page, 0.25, 0.25)
    for text in ("(p = 0.030)", "false discovery rate of 5%", f"to {number(np.inf, True)}"):
        expect(page.locator("#verdict")).to_contain_text(text)
    assert page.locator("#place .trend").count() == 1
    assert page.locator("#place polygon").count() == 0


def test_dots_and_crosses_are_painted(show_changed, folder):
    result = open_result(folder / "grid.nc")
    result["finding"][2, 1:3] = [1, 0]
    page = show_changed(result)
    black = """([x, y]) => {
        const map = document.getElementById("map");
        const copy = document.createElement("canvas").getContext("2d");
        copy.drawImage(map, 6 - x * map.width, 6 - y * map.height);
        const { data } = copy.getImageData(0, 0, 12, 12);
        return data.filter((red, i) => i % 4 === 0 && red + data[i + 1] + data[i + 2] < 30).length;
    }"""
    cells = ((1.5, 2.5), (1.5, 0.5), (2.5, 2.5))
    dot, cross, plain = (page.evaluate(black, [x / 6, y / 6]) for x, y in cells)
    assert min(dot, cross) > plain + 5
    expect(page.locator("#legend")).to_contain_text(
        f"Abrupt change ({int((result.finding == 2).sum())})"
    )


def test_warnings_stand_once(show_changed, folder):
    result = open_result(folder / "grid.nc")
    notes = {
        "a": [Note("Shared."), Note("Odd units.", is_caveat=True)],
        "b": [Note("Shared."), Note("Own.")],
    }
    result.encoding.clear()  # or its own notes would come along
    page = show_changed(
        *(result.assign_attrs(scenario=n, climrank_notes=as_json(own)) for n, own in notes.items())
    )
    assert page.locator("#housekeeping li").all_text_contents() == ["Shared.", "b: Own."]
    expect(page.locator(".finding:visible")).to_contain_text("Odd units.")


def test_the_widest_tables_fit(show_changed):
    result = climrank.trend_test(grid(), INDEX, mann_kendall="original")
    result = result.assign_attrs(synthetic="false", published_counts="[576, 312]")
    name = "pr_day_GFDL-ESM4_ssp245_r1i1p1f1_gr1_20150101-20991231_v20180701"
    page = show_changed(*(result.assign_attrs(scenario=f"{name}{i}") for i in range(2)))
    for text in ("Mann-Kendall", "576 / 312"):
        expect(page.locator("#summary")).to_contain_text(text)
    for part in page.locator("html, .scroll").all():
        assert part.evaluate("part => part.scrollWidth - part.clientWidth") == 0
