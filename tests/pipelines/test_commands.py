"""Study files, fetch, inspect and simulate."""

import csv
from pathlib import Path

import pytest
import xarray as xr

import climrank as package
from climrank.hpc.site import Profile
from climrank.study.choice import scenarios_of
from climrank.study.options import RunOptions
from tests import samples
from tests.samples import climrank

EXAMPLES = Path(__file__).parents[2] / "pipelines"
STUDY = """
soi = "soi.csv"
alpha = 0.2
no-maps = true
[scenarios.wet]
input = "rain*.nc"
season = "DJF"
[scenarios."all year"]
input = ["rain.nc"]
region = [-61, -59, -90, 90]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_study_paths_start_from_its_folder_and_the_command_line_wins(
    here, own_data, monkeypatch, encoding
):
    (here / "study.toml").write_text(STUDY, encoding)
    (here / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert climrank("run", "--study", "../study.toml", "--alpha", 0.6) == 0
    wanted = package.trend_test(samples.rain(), samples.index(), season="DJF", alpha=0.6)
    xr.testing.assert_equal(xr.load_dataset("maps/wet.nc").drop_vars("crs"), wanted)
    assert xr.load_dataset("maps/all year.nc").reject.shape == (3, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("alhpa = 0.1", "Unknown key 'alhpa'. Did you mean 'alpha'?"),
        ("[scenarios.a]\ninputs = 'x'", "scenario 'a': Unknown key 'inputs'"),
        ("alpha = 'low'", "alpha"),
        ("[scenarios.a]\noutput = 'x'", "Move it to the top"),
        ("scenarios = ['a']", "[scenarios.NAME]"),
        ("", "is empty"),
        ("format = 2", "Upgrade"),
        ("alpha = ", "not valid TOML"),
    ],
)
def test_wrong_study_files(here, capsys, text, message):
    (here / "study.toml").write_text(text)
    assert climrank("run", "--study", "study.toml") == 2
    err = capsys.readouterr().err
    assert "study.toml" in err
    assert message in err


def test_shipped_examples_load():
    (gpcp,) = scenarios_of(RunOptions.of(study=str(EXAMPLES / "gpcp.toml")))
    assert gpcp.options.input[0].endswith("precip.mon.mean.nc")
    assert [
        Profile.load(str(EXAMPLES / f"{name}.toml")).batch_system for name in ("slurm", "pbs")
    ] == ["slurm", "pbs"]


def test_fetch_from_a_mirror_then_run_offline(here, server, capsys):
    field = samples.rain(freq="MS", calendar="standard").rename("precip")
    server.files["/Datasets/gpcp/precip.mon.mean.nc"] = samples.write(
        field, here / "a.nc"
    ).read_bytes()
    server.files["/data/indices/soi"] = samples.write_index(here / "a.csv").read_bytes()
    study = ["--study", EXAMPLES / "gpcp.toml"]
    assert climrank("fetch", *study, "--list") == 0
    assert capsys.readouterr().out.count("need https://") == 2
    assert climrank("fetch", *study, "--base-url", server.url) == 0
    assert climrank("fetch", *study, "--list") == 0
    assert capsys.readouterr().out.count("have https://") == 2
    assert climrank("run", *study, "--no-maps") == 0
    assert len(server.requests) == 2


def test_fetch_lays_out_the_gfdl_study(here, server, capsys):
    arguments = ["fetch", "--scenario", "m21a2", "--base-url", f"{server.url}/cm21"]
    assert climrank(*arguments, "--list") == 0
    urls = [line.split()[1] for line in capsys.readouterr().out.splitlines()]
    assert (len(urls), server.requests) == (30, [])
    server.files = {url.removeprefix(server.url): url.encode() for url in urls}
    assert climrank(*arguments) == 0
    stored = (here / "data/m21a2/pr_A2.20960101-21001231.nc").read_text()
    assert (
        stored
        == f"{server.url}/cm21/CM2.1U-H2_SresA2_W1/pp/atmos/ts/daily/pr_A2.20960101-21001231.nc"
    )
    assert len(list((here / "data/historical").glob("*.nc"))) == 9


def test_inspect(here, capsys):
    samples.write(samples.rain().drop_isel(time=[31, 32]), here / "rain.nc")
    samples.write_index(here / "soi.csv", samples.index(1990, 3).drop_isel(time=[4, 5]))
    assert climrank("inspect", "rain.nc") == climrank("inspect", "soi.csv") == 0
    out = capsys.readouterr().out
    for fact in [
        "mm/day",
        "noleap",
        "1981-01-01 to 1992-12-31",
        "daily",
        "2 between 1981-01-31 and 1981-02-03",
        "rectilinear",
        "date, value",
        "1990-01 to 1992-12",
        "1990-05 to 1990-06",
    ]:
        assert fact in out


def test_simulate(here):
    assert climrank("simulate", "--replications", 10, "--design", "redrawn", "--output", "out") == 0
    rows = list(csv.DictReader((here / "out/simulation.csv").read_text().splitlines()))
    assert len(rows) == 3 * 3 * 4 * 3 * 11 * 4
    assert all(
        float(r["standard_error"])
        == pytest.approx((float(r["power"]) * (1 - float(r["power"])) / 10) ** 0.5, abs=1e-6)
        for r in rows
    )
    assert len(list((here / "out").glob("figure[1-7].png"))) == 7
