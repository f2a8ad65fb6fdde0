"""The terminal, the table, the figure and the report agree, with each other and with the file."""

import csv
import html
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import climrank
from tests import samples
from tests.outputs.results import FIELDS

pytestmark = pytest.mark.filterwarnings("ignore::climrank.ClimrankWarning")


def stepped():
    rain = samples.rain(30, np.arange(-12.0, 0, 2), np.arange(0.0, 12, 2), "MS") + 5
    rain[180:, :2] += 10
    return rain.assign_attrs(units="mm/day")


CASES = {
    "rises and falls": (FIELDS["regional"], {}),
    "in a season": (FIELDS["curvilinear"], {"season": "JJA", "fdr_level": 0.01}),
    "steps": (stepped, {}),
    "nothing": (lambda: samples.rain(20, freq="MS").assign_attrs(units="mm/day"), {}),
    "one place": (FIELDS["one gridpoint"], {}),
    "one place, in a flux": (
        lambda: (FIELDS["one gridpoint"]() / 86400).assign_attrs(units="kg m-2 s-1"),
        {"resample": "yearly-total"},
    ),
}


def flat(text):
    return " ".join(text.split())


def number(text):
    return float(text.replace(",", ""))


def stated_size(text):
    """Return the slope, its limits and the p-value of the last estimate in the text."""
    signed = r"([-+]?[\d,.]*\d)"
    verb, slope, low, high, p = re.findall(
        rf"(falls by|rises by|trend:) {signed} mm a \w+ \(\S+%\) per decade; "
        rf"95% interval {signed} to {signed}, p [=<] {signed}",
        text,
    )[-1]
    return [number(slope) * (-1 if verb == "falls by" else 1), *map(number, (low, high, p))]


def stated_counts(text):
    patterns = ("rises at", "falls at", r"steps \w+ abruptly at")
    return [sum(map(number, re.findall(rf"{verb} ([\d,]+)", text))) for verb in patterns]


@pytest.fixture(params=CASES)
def outputs(request, here, capsys):
    field, options = CASES[request.param]
    xr.DataArray.to_netcdf(field().rename("pr"), "rain.nc")
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    assert samples.climrank("run", "--input", "rain.nc", "--no-covariate", *flags) == 0
    terminal = flat(capsys.readouterr().out)
    assert samples.climrank("table", "maps", "--output", "t.csv") == 0
    (row,) = csv.DictReader((here / "t.csv").read_text().splitlines())
    result = climrank.open_result("maps/rain.nc")
    texts = climrank.plot_finding(result).figure.findobj(plt.Text)
    plt.close("all")
    page = (here / "maps" / "report.html").read_text().partition("<script")[0]
    report = flat(html.unescape(re.sub(r"<[^>]+>", " ", page)))
    return result, terminal, row, flat(" ".join(text.get_text() for text in texts)), report


def test_all_give_the_same_counts_sizes_and_p_values(outputs):
    result, terminal, row, figure, report = outputs
    is_map = result.finding.size > 1
    prefix = "region" if is_map else "finding"
    days = 92 if "season" in row["units"] else 365.25
    factor = 1 if result["mean"].units == "mm" else days
    exact = [factor * result[f"{prefix}_slope{end}"].item() for end in ("", "_low", "_high")]
    size = stated_size(terminal)
    assert size == pytest.approx([*exact, max(result[f"{prefix}_p_value"].item(), 1e-4)], rel=0.05)
    assert stated_size(report) == size
    assert [float(row[key]) for key in ("slope", "low", "high")] == size[:3]
    assert max(float(row["p_value"]), 1e-4) == size[3]
    paper = f"{int(result.reject.sum())} {int((result.reject == 0).sum())}"
    assert re.search(rf"rain (\(synthetic\) )?{paper} ", terminal)
    assert re.search(rf"rain (\(synthetic\) )?{paper} ", report)
    if not is_map:
        assert stated_size(figure) == size
        return

    counts = [int((result.finding == code).sum()) for code in (1, -1, 2)]
    assert stated_counts(terminal) == stated_counts(report) == counts
    in_table = (re.findall(rf"(\d+) {verb}", row["finding"]) for verb in ("rise", "fall", "step"))
    assert [sum(map(int, found)) for found in in_table] == counts
    assert f"gradual change ({counts[0] + counts[1]})" in figure
    assert (f"Abrupt change ({counts[2]})" in figure) == (counts[2] > 0)
    for text in (terminal, report):
        stated = number(re.search(r"\(p [=<] ([\d.]+)\)", text)[1])
        assert stated == max(float(row["map_p_value"]), 1e-4)
