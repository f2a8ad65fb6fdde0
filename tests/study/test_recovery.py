"""Killed runs and killed workers end with the results of an undisturbed run."""

import re
import signal
import time

import distributed
import psutil
import pytest

from tests import samples
from tests.samples import assert_same_results, climrank

SLOW = [
    "--soi",
    "../soi.csv",
    "--input",
    "../rain.nc",
    "--no-maps",
    "--method",
    "permutation",
    "--n-resamples",
    1500,
]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recovery")
    samples.write(samples.rain(lat=range(14), lon=range(14)), folder / "rain.nc")
    samples.write_index(folder / "soi.csv")
    (folder / "calm").mkdir()
    process = samples.start("run", *SLOW, cwd=folder / "calm")
    process.communicate()
    assert process.returncode == 0
    return folder / "calm/maps/rain.nc"


@pytest.fixture
def folder(undisturbed, tmp_path, monkeypatch):
    path = undisturbed.parents[2] / tmp_path.name
    path.mkdir()
    monkeypatch.chdir(path)
    return path


def started_and_under_way(folder, *options):
    process = samples.start("run", *SLOW, *options)
    while not list(folder.glob("maps/.climrank/blocks-*/*/*.npz")):
        assert process.poll() is None, process.communicate()
        time.sleep(0.02)
    return process


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGKILL, -9), (signal.SIGTERM, 143), (signal.SIGINT, 130)]
)
def test_a_killed_run_resumes_with_less_work(folder, undisturbed, capsys, number, status):
    process = started_and_under_way(folder, "--workers", 1)
    process.send_signal(number)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == status
    assert not (folder / "maps/rain.nc").exists()
    assert climrank("run", *SLOW) == 0
    assert 0 < int(re.search(r"testing (\d+)", capsys.readouterr().err)[1]) < 196
    assert_same_results("maps/rain.nc", undisturbed)
    assert not list(folder.glob("maps/.climrank/*/"))


def test_blocks_of_other_options_are_not_reused(folder, capsys):
    process = started_and_under_way(folder, "--workers", 1)
    process.kill()
    process.communicate()
    assert climrank("run", *SLOW[:5]) == 0
    assert "testing 196 series" in capsys.readouterr().err


def test_a_killed_worker_changes_nothing_and_the_cluster_is_on_loopback(folder, undisturbed):
    process = started_and_under_way(folder, "--scheduler", "local", "--workers", 2)
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    listening = {c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"}
    next(p for p in family if "--multiprocessing-fork" in p.cmdline()).kill()
    err = process.communicate()[1]
    assert process.returncode == 0, err
    assert listening == {"127.0.0.1"}
    assert_same_results("maps/rain.nc", undisturbed)


@pytest.mark.parametrize("by_file", [False, True])
def test_a_running_scheduler(folder, undisturbed, by_file):
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        with distributed.Client(cluster) as client:
            client.write_scheduler_file("dask.json")
        which = "dask.json" if by_file else cluster.scheduler_address
        process = samples.start("run", *SLOW, "--scheduler", which)
        err = process.communicate()[1]
    assert process.returncode == 0, err
    assert_same_results("maps/rain.nc", undisturbed)
