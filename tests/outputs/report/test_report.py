import shutil
from dataclasses import astuple

import pytest
import xarray as xr
from playwright.sync_api import expect, sync_playwright

from climrank.outputs.decisions import OUTCOME_LABELS
from climrank.outputs.wording import number, p_equals
from climrank.result.dataset import from_dataset
from climrank.result.parts import Outcome
from climrank.result.store import write_result
from tests import samples
from tests.outputs.results import result

HOSTILE = "<img src=x onerror=alert(1)>"
KINDS = ["regional", "global", "date line", "curvilinear", "stations", "ensemble", "none tested"]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    browser_path = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser_path is None:
        pytest.skip("Chromium is not installed")
    folder = tmp_path_factory.mktemp("report")
    for kind in KINDS:
        write_result(from_dataset(result(kind)), folder / f"{kind}.nc")
    write_result(
        from_dataset(result().assign_attrs(quantity="</script><script>alert(2)</script>")),
        folder / f"{HOSTILE}.nc",
    )
    assert samples.climrank("summary", folder) == 0
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser_path).new_page(
            viewport={"width": 1200, "height": 1800}
        )
        events = []
        for event in ("console", "pageerror", "dialog", "request"):
            page.on(event, lambda happening: events.append(happening))
        page.goto((folder / "report.html").as_uri())
        yield page, folder
        assert [getattr(event, "url", event) for event in events] == [page.url]


def choose(page, name):
    page.select_option("#scenario", label=name)
    expect(page.locator("#explorer")).to_have_attribute("data-label", name)


@pytest.mark.parametrize("kind", KINDS[:-1])
def test_values_of_a_clicked_place_equal_the_netcdf(report, kind):
    page, folder = report
    choose(page, kind)
    if kind == "ensemble":
        expect(page.locator("#member")).to_be_hidden()
        choose(page, "ensemble, each member")
    stored = xr.load_dataset(folder / f"{kind}.nc")
    west, east, south, north = from_dataset(stored).places.geometry.extent()
    point = stored.isel({dim: size - 2 for dim, size in stored.reject.sizes.items()})
    if kind == "ensemble":
        page.select_option("#member", label="member b")
    box = page.locator("#map").bounding_box()
    x, y = (
        (float(point.lon) - west) % 360 / (east - west),
        (north - float(point.lat)) / (north - south),
    )
    page.locator("#map").click(position={"x": x * box["width"], "y": y * box["height"]})
    cells = (page.locator(f"#values {cell}").all_text_contents() for cell in ("th", "td"))
    shown = dict(zip(*cells, strict=True))
    for name in ("statistic", "p_value", "robust_p_value", "fdr_p_value", "slope", "n_valid"):
        assert float(shown[name].split()[0]) == pytest.approx(float(point[name]), rel=1e-5, abs=0)
    assert shown["status"] == "tested"
    slope, low, high, _, p_value = astuple(from_dataset(point).slopes("finding").at(0))
    interval = f"{number(low, True)} to {number(high, True)}"
    for text in (f"Slope: {number(slope, True)} mm a year per decade", interval, p_equals(p_value)):
        expect(page.locator("#verdict")).to_contain_text(text)


def test_switching_tests(report):
    page, folder = report
    choose(page, "regional")
    stored = xr.load_dataset(folder / "regional.nc")
    for test, name in (("paper", "reject"), ("finding", "finding")):
        page.select_option("#layer", test)
        expect(page.locator("#legend")).to_contain_text(
            f"{OUTCOME_LABELS[Outcome.NOT_REJECTED]} ({int((stored[name] == 0).sum())})"
        )
    expect(page.locator("#legend")).to_contain_text("mm a year per decade")
    assert "obust" not in page.locator("#layer").inner_text()
    choose(page, "none tested")
    page.click("#zoom-in")
    page.locator("#map").press("Enter")
    expect(page.locator("#verdict")).to_contain_text("No finding can be made: no data.")


def test_names_stay_text(report):
    page, _ = report
    choose(page, HOSTILE)
    expect(page.locator("#methods")).to_contain_text("We tested")
    expect(page.locator("body")).to_contain_text("</script>")
    assert page.locator("img").count() == 0


def test_methods_and_references_stand_once(report):
    text = report[0].locator("body").text_content()
    assert text.count("We tested") == text.count("Controlling the false discovery rate") == 1
