"""The manual's examples run, in reading order, on synthetic files with the names that it uses."""

import re
import shlex
import shutil
from glob import glob
from pathlib import Path

import pytest

import climrank
from tests import samples
from tests.analysis.years.test_period import STAGGERED, gauges

ROOT = Path(__file__).parent.parent
README = (ROOT / "README.md").read_text(encoding="utf-8")
PAGES = [
    ROOT / "README.md",
    *(
        ROOT / link
        for link in re.findall(r"\]\((docs/[^)]*\.md)\)", README.partition("## Manual")[2])
    ),
]


@pytest.mark.filterwarnings("ignore::climrank.core.errors.ClimrankWarning")
def test_examples_run(here):
    rain = samples.rain(40, lat=[-15, -10, -5], lon=[315, 320])
    samples.write(rain[:7300], here / "rain/1981.nc")
    samples.write(rain[7300:], here / "rain/2001.nc")
    samples.write_index(here / "soi.txt")
    shutil.copytree(ROOT / "pipelines", here / "pipelines")
    ran = []
    for page in PAGES:
        for language, code in re.findall(
            r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.S
        ):
            ran.append(language)
            if language == "python":
                exec(compile(code, str(page), "exec"), {})
            elif language == "toml":
                Path(code.split()[1]).write_text(code)
            elif language == "bash":
                for line in code.splitlines():
                    program, *words = shlex.split(line, comments=True)
                    expanded = [name for word in words for name in sorted(glob(word)) or [word]]  # noqa: PTH207
                    assert (program, samples.climrank(*expanded)) == ("climrank", 0), line
    assert {"python", "toml", "bash"} <= set(ran)
    assert (here / "maps/mine_finding.pdf").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"#]+)', page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists(), link
    for link, anchor in re.findall(r"\]\(([\w./-]*)#([\w-]+)\)", page.read_text(encoding="utf-8")):
        text = (page.parent / (link or page.name)).read_text(encoding="utf-8")
        headings = re.findall(r"^#+ (.*)", text, re.M)
        assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_public_api_is_documented():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for name in set(climrank.__all__) - {"__version__"}:
        assert getattr(climrank, name).__doc__
        assert name in page


@pytest.mark.filterwarnings("ignore::climrank.core.errors.ClimrankWarning")
def test_the_recipe_recomputes_a_gauge_with_gaps_doubts_and_years_before_the_period(here):
    (recipe,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/finding.md").read_text("utf-8"), re.S
    )
    assert len(recipe.splitlines()) <= 20
    rain = gauges(*STAGGERED)
    rain[0, 480:504], rain[0, 600:640] = 0, float("nan")
    options = {"soi": samples.index(1900), "step_at": 2000, "no_maps": True}
    result = climrank.run(input=rain, scenario="mine", **options)["mine"]
    assert (result.finding_first_year[0], result.doubted_years[0]) == (1971, 2)
    exec(recipe, scope := {})
    assert scope["p"] == pytest.approx(float(result.finding_p_value[0]), rel=1e-9)
