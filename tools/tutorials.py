"""Runs the tutorials, and redraws the manual's pictures: python -m tools.tutorials [NAME...].

CLIMRANK_TEST_DATA names the folder of real files. The tests run them through `follow` too.
"""

import io
import json
import os
import re
import shlex
import sys
import tempfile
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from scipy.stats import rankdata

import climrank
from benchmarks.publish import DOCS, publish, table
from climrank.core.schema import NOISE_KINDS
from climrank.outputs import layers
from climrank.outputs.figures.figure import save
from climrank.outputs.figures.layout import draw
from climrank.outputs.figures.look import Look
from climrank.outputs.figures.panel import panel_of
from climrank.pipelines.cli import execute
from climrank.result.store import read_result
from climrank.study.options import RunOptions
from climrank.study.studyfile import Study

TUTORIALS = {
    path.stem: path for path in [*sorted((DOCS / "tutorials").iterdir()), DOCS / "el-nino.md"]
}
FILES = {
    "awap.nc": "observed/awap_2.5deg_monthly.nc",
    "cru_soi.dat": "indices/cru_soi.dat",
    "cpc": "grids/cpc_daily_ne_brazil",
    "soi.txt": "indices/cpc_soi.txt",
    "cr2_prAmon_2019.txt": "observed/cr2_prAmon_2019.txt",
    "cmip6_ssp585": "ensembles/cmip6_ssp585",
    "canesm5.nc": "ensembles/CanESM5_ssp585_with_nino3.nc",
}


def follow(page, data):
    """Run a page in the working folder. Yield what each step printed, and what the page shows."""
    for name, source in FILES.items():
        Path(name).symlink_to(Path(data, source))
    text = page.read_text("utf-8")
    if page.suffix == ".ipynb":
        scope = {}
        for cell in (cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"):
            with (
                redirect_stdout(io.StringIO()) as printed,
                warnings.catch_warnings(action="ignore"),
            ):
                exec("".join(cell["source"]), scope)
            yield printed.getvalue(), "".join(x for out in cell["outputs"] for x in out["text"])
        return
    for commands, shown in re.findall(r"```sh\n(.*?)```(?:\s*```text\n(.*?)```)?", text, re.S):
        with redirect_stdout(io.StringIO()) as printed:
            for line in commands.replace("\\\n", "").splitlines():
                assert execute(shlex.split(line)[1:]) == 0, line
        yield printed.getvalue(), shown


def pictures_of(page):
    return re.findall(r"pictures/([\w.]+)", page.read_text("utf-8"))


def keep(name):
    image = Image.open(name).convert("RGB")
    small = image.resize((image.width // 2, image.height // 2), Image.Resampling.LANCZOS)
    small.save(DOCS / "pictures" / name, optimize=True)


def store_outputs(page, printed):
    notebook = json.loads(page.read_text("utf-8"))
    cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    for cell, text in zip(cells, printed, strict=True):
        stream = {"name": "stdout", "output_type": "stream", "text": text.splitlines(True)}
        cell["outputs"] = [stream] * bool(text)
    page.write_text(json.dumps(notebook, indent=1, ensure_ascii=False) + "\n", "utf-8")


def draw_story():
    """The README's picture."""
    summer, cpc = (read_result(Path(f"maps/{name}.nc")) for name in ("summer", "cpc"))
    shown = [
        layers.slope(summer, "finding"),
        layers.decisions(cpc, "paper"),
        layers.slope(cpc, "finding"),
    ]
    labels = ["A finding: Australia's summers", "A false alarm: Brazil's days", "Brazil's years"]
    look = Look(size=11, labels=labels, has_words=False, is_for_file=True)
    save(draw(list(map(panel_of, shown)), look)[0], Path("story.png"))
    keep("story.png")


def draw_method():
    """The picture of docs/finding.md."""
    at = {"lat": -13.5, "lon": 130.5}
    place = climrank.open_result("maps/summer.nc").sel(at)
    series = climrank.analyse("maps/summer.nc").years.sel(at).dropna("year", subset=["amount"])
    years, factor = series.year.values, json.loads(place.yearly_units)["factor"]
    ranks, index = rankdata(series.amount), rankdata(series.amount_index[0])
    index, decades = index - index.mean(), (years - years.mean()) / 10
    level, slope, effect = np.linalg.lstsq(np.c_[years**0, decades, index], ranks)[0]
    lags, shares = (
        np.arange(1, 11),
        (series.noise_weight * series.noise_fraction).sum("noise_fraction"),
    )
    kinds = [
        decay**lags * np.cos(2 * np.pi * lags / period) for decay, period in NOISE_KINDS.values()
    ]

    figure = Figure(figsize=(10, 3), layout="constrained")
    rain, ranked, noise = figure.subplots(1, 3, width_ratios=[4, 4, 3])
    size = factor * float(place.finding_slope)
    for ax, values, line in (
        (rain, series.amount, float(series.amount.median()) + size * decades),
        (ranked, ranks - effect * index, level + slope * decades),
    ):
        ax.plot(years, values, "o", c="#444444", ms=2.5)
        ax.plot(years, line, c="#0072B2")
    noise.bar(lags, shares.values @ kinds, color="#444444")
    rain.set(ylabel="mm in December–February")
    ranked.set(ylabel="rank, less the SOI's part")
    noise.set(xlabel="lag in years", ylabel="correlation", xticks=lags[1::2])
    titles = (
        f"Rain at 13.5°S 130.5°E: {size:+.0f} mm a decade",
        f"Its ranks: p = {float(place.finding_p_value):.4f}",
        f"All places: variance × {float(place.variance_factor):.2f}",
    )
    for ax, title in zip(figure.axes, titles, strict=True):
        ax.set_title(title, loc="left", fontsize=10)
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "pictures/finding.png", dpi=150)


def publish_counts():
    rows = []
    for name, scenario in Study.load(RunOptions()).scenarios.items():
        result = climrank.open_result(f"maps/{name}.nc")
        own = (result.reject == 1, result.reject == 0, result.finding != 0)
        rows.append([name, *scenario.published, *(int(mask.sum()) for mask in own)])
    header = ["scenario", "published: rejected", "not rejected"]
    header += ["synthetic: rejected", "not rejected", "synthetic: with a finding"]
    publish(table(header, rows), "tutorials/paper.md", "counts", write=True)


def main(names):
    data = Path(os.environ["CLIMRANK_TEST_DATA"]).resolve()
    for name in names or TUTORIALS:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            page = TUTORIALS[name]
            printed = [text for text, _ in follow(page, data)]
            print(*printed, sep="\n")
            for picture in pictures_of(page):
                keep(picture)
            if page.suffix == ".ipynb":
                store_outputs(page, printed)
            for step in {"grid": [draw_story, draw_method], "paper": [publish_counts]}.get(
                name, []
            ):
                step()


if __name__ == "__main__":
    main(sys.argv[1:])
