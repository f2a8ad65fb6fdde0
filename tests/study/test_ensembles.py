"""Ensembles from files, through the command. All data are synthetic, but where `real` is used."""

import json
import re
import shlex
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import climrank
from climrank import open_result
from tests import archive, samples
from tests.samples import climrank as command
from tests.samples import stored_years

pytestmark = pytest.mark.filterwarnings("ignore::climrank.core.errors.ClimrankWarning")
CHANGE = "1981/1990:2001/2010"


def one_run(seed, calendar="noleap", years=30):
    index = samples.index(1981, years, seed)
    field = 3 + samples.rain(years, freq="MS", calendar=calendar, seed=seed) / 8
    rise = np.arange(len(field))[:, None, None] / 360 * np.array([[0], [1], [-1]])
    field = field + rise + 0.3 * index.values[:, None, None]
    return field.astype("f4").assign_attrs(units="mm/day", synthetic="true"), index


@pytest.fixture
def runs(here):
    """Four runs of three models, which differ in calendar, length, units and the grid's order."""
    kinds = [
        ("A", 1, "360_day", 30),
        ("B", 1, "noleap", 31),
        ("B", 2, "noleap", 31),
        ("C", 1, "standard", 30),
    ]
    fields = []
    for seed, (model, member, calendar, years) in enumerate(kinds):
        field, index = one_run(seed, calendar, years)
        fields.append((field, index))
        if model == "C":
            field = (field / 86400).assign_attrs(field.attrs, units="kg m-2 s-1")[:, ::-1]
            field["lon"] = field.lon - 360
        attrs = {"source_id": model, "variant_label": f"r{member}i1p1f1"}
        for part, steps in (("early", slice(120)), ("late", slice(120, None))):
            samples.write(
                field[steps].to_dataset().assign_attrs(attrs), here / f"runs/{seed}{part}.nc"
            )
        (here / "soi").mkdir(exist_ok=True)
        samples.write_index(here / f"soi/{model}_r{member}i1p1f1.csv", index)
    return fields


def test_runs_in_files_give_what_each_gives_alone(runs, here, capsys):
    arguments = ["run", "--input", "runs", "--soi", "soi", "--change", CHANGE]
    samples.write_index(here / "soi/left_out.csv")
    assert command(*arguments) == 0
    out = " ".join(capsys.readouterr().out.split())
    assert "in 4 runs of 3 models, 1981–2010, adjusted for SOI" in out
    assert "the models' mean rises at 2 of 6 gridpoints" in out
    assert "With only 3 models" in out
    assert "observed" not in out
    result = open_result("maps/runs.nc")
    assert list(result.member.values) == ["A_r1i1p1f1", "B_r1i1p1f1", "B_r2i1p1f1", "C_r1i1p1f1"]
    alone = [climrank.trend_test(field, index, change=CHANGE) for field, index in runs]
    for name in ("slope", "p_value", "change", "effect_soi"):
        np.testing.assert_allclose(result[name], [one[name] for one in alone], 2e-3, 1e-5)
    a, b1, b2, c = (one.change for one in alone)
    np.testing.assert_allclose(result.ensemble_change, (a + (b1 + b2) / 2 + c) / 3, atol=1e-5)
    table = stored_years(here / "maps/runs.nc")
    assert table.amount.sel(year=2011).count(["lat", "lon"]).values.tolist() == [0, 6, 6, 0]
    row = pd.read_csv("maps/summary.csv").iloc[0]
    assert (row.ensemble_rising, row.ensemble_falling, row.rejected + row.not_rejected) == (
        2,
        2,
        24,
    )
    assert "runs, each member" in (here / "maps/report.html").read_text()

    for kind, words in (
        ("change", "IPCC's Atlas"),
        ("emergence", "leaves the mean of 1981–1990"),
        ("gridpoint --at=300,-5", "positive in 3 of 3 models"),
        ("finding --select member=B_r2i1p1f1", "Member B_r2i1p1f1"),
    ):
        assert command("plot", "maps", "--dpi=50", "--caption=c.txt", "--kind", *kind.split()) == 0
        assert words in (here / "c.txt").read_text()
    assert command("export", "maps", "--brief") == 0
    assert "ensemble_finding" in (here / "maps/runs.csv").read_text()

    capsys.readouterr()
    samples.write_index(here / "soi/C_r1i1p1f1.csv", samples.index(1981, 30, 9))
    assert command(*arguments, "--no-maps") == 0
    assert re.findall(r"(\S+): testing 6 series \.", capsys.readouterr().err) == ["C_r1i1p1f1"]


def test_submit_gives_each_run_a_task_and_the_last_joins_them(runs, here, capsys):
    assert command("submit", "--input=runs", "--no-covariate", "--no-maps", "--dry-run") == 0
    script = capsys.readouterr().out
    assert "--array=0-3" in script
    lines = [line for line in script.splitlines() if re.match("scenarios=|member|.* run ", line)]
    lines[-1] = "echo run " + lines[-1].partition(" run ")[2]
    for task in range(4):
        assert not (here / "maps/runs.nc").exists()
        shell = ["bash", "-c", "\n".join([f"SLURM_ARRAY_TASK_ID={task}", *lines])]
        assert command(*shlex.split(subprocess.check_output(shell, text=True))) == 0
    assert capsys.readouterr().err.count("testing 6 series ...") == 4
    assert open_result("maps/runs.nc").ensemble_members == 4


def test_what_cannot_be_joined_is_refused_before_any_work(runs, here, capsys):
    (here / "soi/A_r1i1p1f1.csv").rename(here / "soi/A_r2i1p1f1.csv")
    assert command("run", "--input=runs", "--soi=soi") == 2
    assert "--covariate has no file of A_r1i1p1f1" in capsys.readouterr().err
    other = one_run(7)[0].assign_coords(lon=[301.0, 306.0])
    samples.write(other.to_dataset().assign_attrs(source_id="D"), here / "runs/d.nc")
    assert command("run", "--input=runs", "--no-covariate") == 2
    assert "and D are on different grids. Put all on one with --grid" in capsys.readouterr().err
    assert not list(here.glob("maps/**/*.nc"))
    assert (
        command(
            "run",
            "--input=runs",
            "--no-covariate",
            "--no-maps",
            "--grid=5",
            "--region=302,303,-8,-2",
        )
        == 0
    )
    assert open_result("maps/runs.nc").ensemble_models == 4


def test_a_dimension_and_a_file_for_each_member_agree(here):
    fields, indices = zip(*map(one_run, range(3)), strict=True)
    labels = ["r1", "r2", "r3"]
    stacked, index = (xr.concat(x, xr.Variable("member", labels)) for x in (fields, indices))
    samples.write(stacked, here / "all.nc")
    samples.write(index[::-1], here / "soi.nc")
    warming = (index / 9 + np.arange(360) / 100).assign_attrs(units="K").rename("tas")
    globe = warming.expand_dims(lat=[-60.0, -20, 20, 60], lon=np.arange(0.0, 360, 30))
    samples.write(globe, here / "tas.nc")
    for label, field in zip(labels, fields, strict=True):
        samples.write(field, here / f"each/pr_{label}.nc")
    shared = {"soi": "soi.nc", "against": "tas.nc", "change": CHANGE, "no_maps": True}
    together = climrank.run(input="all.nc", **shared)["all"]
    apart = climrank.run(input="each", members="files", **shared)["each"]
    direct = climrank.trend_test(stacked, index, against=warming, change=CHANGE)
    assert json.loads(together.against) == {"name": "global temperature", "units": "K"}
    for name in ("p_value", "finding_slope", "ensemble_slope", "ensemble_p_value", "robustness"):
        np.testing.assert_allclose(together[name], direct[name], rtol=1e-4)
        np.testing.assert_allclose(apart[name], direct[name], rtol=1e-4)
    assert climrank.table(together).units[0] == "mm a year per °C of global warming"
    with pytest.raises(climrank.InputError, match="no members to pair them with"):
        climrank.run(input="each/pr_r1.nc", **shared)


def test_inspect_lists_the_runs_and_describes_one(runs, capsys):
    assert command("inspect", "runs") == 0
    out = capsys.readouterr().out
    assert re.search(r"runs: +A.r1i1p1f1\s+B.r1i1p1f1\s+B.r2i1p1f1\s+C.r1i1p1f1", out)
    assert "360_day" in out


@pytest.mark.slow
def test_twelve_real_models(real, here):
    folder = real / "ensembles/cmip6_ssp585"
    options = {"change": "1995/2014:2080/2099", "no_covariate": True, "no_maps": True}
    (result,) = climrank.run(input=folder, period="1995/2099", **options).values()
    assert (result.ensemble_members, result.ensemble_models) == (17, 12)
    assert result.ensemble_change_rising.item() == 8
    assert 86400 * result.ensemble_change.item() == pytest.approx(0.087, abs=0.001)
    assert result.ensemble_change_p_value.item() == pytest.approx(0.11, abs=0.005)
    assert 86400 * result.change.mean() == pytest.approx(0.110, abs=0.001)
    assert command("plot", "maps", "--kind=change", "--dpi=50", "--caption=c.txt") == 0
    assert "positive in 8 of 12 models" in (here / "c.txt").read_text()  # one place has no map


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """BB-2 has no r1i1p1f1, and a history to 2016. CC-3 has a late ssp370, and ssp126 no psl."""
    folder = tmp_path_factory.mktemp("models")
    stores = [
        (model, member, experiment, first, years)
        for model, member in (("AA-1", "r1i1p1f1"), ("BB-2", "r2i1p1f2"), ("CC-3", "r1i1p1f1"))
        for experiment, first, years in (
            ("historical", 2009, 6 + 2 * (model == "BB-2")),
            ("ssp245", 2015, 6),
            ("ssp585", 2015, 6),
        )
    ]
    stores += [("CC-3", "r1i1p1f1", "ssp370", 2201, 2), ("CC-3", "r1i1p1f1", "ssp126", 2015, 6)]
    for seed, (model, member, experiment, first, years) in enumerate(stores):
        for table in ("day/pr", "Amon/psl")[: 1 + (experiment != "ssp126")]:
            spacing = (45, 90) if table == "day/pr" else (15, 15)
            data = archive.dataset(table.partition("/")[2], first, years, spacing, seed)
            archive.add_store(folder, experiment, table, data, None, model, member)
    return folder


@pytest.fixture
def site(root, here, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with archive.serving(root) as state:
        monkeypatch.setenv("CLIMRANK_MIRROR", state.url)
        yield state


@pytest.mark.slow
def test_three_models_and_two_scenarios_survive_a_kill(site, here, capsys):
    arguments = ["run", "--cmip6=AA-1,BB-2,CC-3", "--scenario=ssp245,ssp585", "--no-maps"]
    with samples.start(*arguments) as process:
        while len(list(here.glob("maps/*.members/[!.]*.nc"))) < 2 and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    n_done = len(list(here.glob("maps/*.members/[!.]*.nc")))
    assert 2 <= n_done < 6
    assert command(*arguments) == 0
    said = capsys.readouterr()
    assert said.err.count("already done with") == n_done
    assert "BB-2 has no whole r1i1p1f1 for ssp245, so r2i1p1f2 is used" in said.err
    assert "The historical run is cut where the scenario starts" in said.err
    assert said.out.count("in 3 models, 2009–2020, adjusted for SOI") == 2
    assert max(n for path, n in site.asked.items() if re.search(r"/pr/\d", path)) == 1
    stores = json.loads(open_result("maps/ssp585.nc").stores)
    assert len(stores) == 12
    assert {store["version"] for store in stores} == {"v20190726", "v20180701"}
    assert all(store["address"].startswith("https://storage.googleapis.com/") for store in stores)


def test_what_the_archive_lacks_stops_only_its_own_scenario(site, capsys):
    arguments = ["run", "--scenario=ssp126,ssp370,ssp585", "--period=2009/2100", "--no-maps"]
    assert command(*arguments, "--cmip6=cc3") == 2
    assert "Did you mean CC-3?" in capsys.readouterr().err
    assert command(*arguments, "--cmip6=CC-3") == 2
    said = capsys.readouterr()
    assert re.search("ssp126 was not run. There is no pressure .* --no-covariate", said.err)
    assert "ssp370 was not run. The data of ssp370 (2201–2202) have no step" in said.err
    assert said.out.startswith("ssp585. SYNTHETIC DATA. Yearly precipitation, 2009–2020")
    assert [path.name for path in Path("maps").glob("*.nc")] == ["ssp585.nc"]
    assert site.asked["/cmip6/pangeo-cmip6.csv"] == 1


def test_places_are_paired_by_name_and_maxima_need_one_time_step(here, capsys):
    for i in range(3):
        table = one_run(i)[0][:, :, 0].convert_calendar("standard").to_pandas()
        table.columns = ["level", "rising", "falling"]
        table.iloc[:, :: (-1) ** i].to_csv(here / f"gauges_{i}.csv")
    options = {"members": "files", "no_covariate": True, "no_maps": True}
    (result,) = climrank.run(input="gauges_*.csv", units="mm", name="g", **options).values()
    assert result.ensemble_finding.sel(station=["rising", "falling"]).values.tolist() == [1, -1]
    for freq in ("D", "MS"):
        samples.write(samples.rain(freq=freq), here / f"mixed/{freq}.nc")
    with pytest.raises(climrank.InputError, match="are daily and monthly"):
        climrank.run(input="mixed", resample="yearly-max", **options)
