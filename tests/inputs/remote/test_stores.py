"""Remote Zarr and the GFDL-ESM4 study, against a synthetic archive on loopback."""

import re
import time
import zlib

import numpy as np
import pytest
import xarray as xr

from climrank import InputError, open_field, open_result
from tests import archive, samples
from tests.samples import climrank

pytestmark = pytest.mark.filterwarnings("ignore")

STUDY = ["run", "--study", "gfdl-esm4"]


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    archive.write_archive(folder, moved=[("ssp370", "Amon/psl")])
    return folder


@pytest.fixture
def site(root, here, monkeypatch):
    monkeypatch.setattr("climrank.inputs.remote.download.FIRST_PAUSE", 0.001)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with archive.serving(root) as state:
        monkeypatch.setenv("CLIMRANK_MIRROR", state.url)
        yield state


def chunks(site):
    return {path: n for path, n in site.asked.items() if re.search(r"/(pr|psl)/\d", path)}


def read_locally(root, experiment):
    rain, pressure = (
        [root / "cmip6" / archive.store_path(run, table) for run in ("historical", experiment)]
        for table in ("day/pr", "Amon/psl")
    )
    options = [
        "--region",
        "south-america",
        "--grid",
        "gfdl-cm2.1",
        "--scenario",
        "local",
        "--output",
        "local",
    ]
    assert climrank("run", "--input", *rain, "--psl", *pressure, *options, "--no-maps") == 0
    return open_result("local/local.nc")


def test_the_study_despite_a_faulty_server(root, site, capsys):
    faults = ["drop", "cut", "delay", 503, 429, None, None, None]
    site.fault = lambda path, count: (
        faults[zlib.crc32(path.encode()) % 8] if count == 0 and "csv" not in path else None
    )
    assert climrank(*STUDY) == 0
    out, err = capsys.readouterr()
    assert err.index("Downloading about") < err.index("Downloading ...")
    assert "The catalogue gives" in err
    assert all(
        word in " ".join(out.split()) for word in ("SYNTHETIC", "another model", "no reproduction")
    )
    assert out.index("ssp585") < out.index("ssp370") < out.index("ssp245")
    result = open_result("maps/ssp245.nc")
    assert (result.reject.count(), result.published_counts) == (888, "[598, 290]")
    xr.testing.assert_equal(result, read_locally(root, "ssp245"))
    site.asked.clear()
    assert climrank(*STUDY, "--season", "DJF", "--no-maps") == 0
    assert not site.asked


def test_only_what_is_needed_is_fetched_once_and_a_kill_loses_nothing(root, site):
    site.fault = lambda path, count: "delay" if "/pr/2." in path else None
    arguments = [
        *STUDY,
        "--scenario",
        "ssp585",
        "--scenario",
        "ssp245",
        "--no-maps",
        "--period",
        "2012/2020",
    ]
    process = samples.start(*arguments)
    while not any("/pr/2." in path for path in chunks(site)):
        assert process.poll() is None, process.communicate()
        time.sleep(0.01)
    time.sleep(0.15)
    process.kill()
    process.communicate()
    assert climrank(*arguments) == 0
    rain = {path: n for path, n in chunks(site).items() if "/day/" in path}
    assert not any(re.search(r"historical.*/pr/0\.", path) or "ssp370" in path for path in rain)
    assert (len(rain), min(rain.values()), max(rain.values())) == (8, 1, 2)


def test_fetch_then_submit_offline(site, monkeypatch, capsys):
    monkeypatch.delenv("CLIMRANK_MIRROR")
    fetch = ["fetch", *STUDY[1:], "--scenario", "ssp585", "--base-url", site.url]
    assert climrank(*fetch, "--list") == 0
    assert ("need about" in capsys.readouterr().out, chunks(site)) == (True, {})
    assert climrank(*fetch) == 0
    site.asked.clear()
    monkeypatch.setenv("CLIMRANK_MIRROR", site.url)
    assert climrank("submit", *STUDY[1:], "--scenario", "ssp585", "--dry-run") == 0
    assert climrank(*STUDY, "--scenario", "ssp585", "--no-maps") == 0
    assert not site.asked


def test_another_model_is_a_few_lines(site, here, capsys):
    (here / "a.toml").write_text(
        'cmip6 = "GFDL-ESM4"\nregion = "south-america"\n[scenarios.ssp370]\n'
    )
    assert climrank("run", "--study", "a.toml", "--no-maps") == 0
    assert open_result("maps/ssp370.nc").period == "2009-01-01 to 2020-12-31"
    assert climrank("run", "--cmip6", "GFDL-ESM4", "--scenario", "ssp119") == 2
    assert "can be: historical, ssp245" in capsys.readouterr().err


@pytest.mark.parametrize("fault", [404, 403, 503, "cut", "drop"])
def test_a_chunk_that_does_not_arrive_is_an_error(site, fault):
    site.fault = lambda path, count: fault if path.endswith("/pr/1.0.0") else None
    field = open_field(f"gs://cmip6/{archive.store_path('historical', 'day/pr')}")
    with pytest.raises(InputError, match="Cannot read .*attempt"):
        field.compute()
    site.fault = lambda path, count: None
    assert field.notnull().all()


@pytest.mark.parametrize(
    "storage", [{"chunks": (100, 2, 2)}, {"chunks": (100, 1, 2), "shards": (500, 3, 2)}]
)
def test_format_3(root, site, storage):
    field, name = samples.rain(2), f"three{len(storage)}"
    field.to_zarr(root / name, zarr_format=3, consolidated=True, encoding={"pr": storage})
    np.testing.assert_array_equal(
        open_field(f"{site.url}/{name}", region="-61,-59,-7,0"), field[:, 1:, :1]
    )


def test_built_in_studies_and_pointers_to_the_successor(site, capsys):
    assert climrank("fetch", "--study", "gpcp", "--list") == 0
    assert capsys.readouterr().out.count("need ") == 2
    for arguments, status in (
        (["fetch"], 2),
        (["run", "--period", "1961/1962", "--no-maps"], 0),
        (["run", "--study", "esm4"], 2),
    ):
        assert climrank(*arguments) == status
        assert "gfdl-esm4" in capsys.readouterr().err
