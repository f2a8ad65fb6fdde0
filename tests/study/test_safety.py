"""Nothing of the user's is lost, what is left out is said, and the process survives."""

import errno
import os
import subprocess
import sys
import threading
from contextlib import contextmanager

import matplotlib.pyplot as plt
import pytest
import xarray as xr

import climrank as package
from climrank.study import job
from tests import samples
from tests.samples import climrank, contents, write


@pytest.mark.parametrize(
    "name", ["summary.csv", "summary.md", "summary.tex", "report.html", "rain.png"]
)
def test_a_users_file_is_never_replaced(here, own_data, capsys, name):
    (here / "maps").mkdir()
    if name.endswith("png"):
        plt.figure(figsize=(1, 1)).savefig(here / "maps" / name, dpi=300)
    else:
        (here / "maps" / name).write_text("mine")
    before = contents(here / "maps")
    assert climrank("run", *own_data) == 2
    assert "climrank did not write it" in capsys.readouterr().err
    assert contents(here / "maps") == before
    for extra in ([], ["--lag", 1]):
        climrank("run", *own_data, "--no-maps", *extra)
    assert contents(here / "maps")[name] == before[name]


def test_the_releases_own_map_counts_as_ours(here, own_data):
    assert climrank("run", *own_data, "--no-maps") == 0
    write(
        xr.load_dataset("maps/rain.nc").assign_attrs(climrank_version="0.1.0", fingerprint="old"),
        here / "maps/rain.nc",
    )
    plt.figure(figsize=(1, 1)).savefig("maps/rain.png", dpi=300)
    assert climrank("run", *own_data) == 0
    assert b"climrank" in (here / "maps/rain.png").read_bytes()[:300]


def test_replaced_options_and_repeated_flags_are_said(here, own_data, capsys):
    assert climrank("run", *own_data, "--no-maps", "--season", "DJF") == 0
    assert climrank("run", *own_data, "--no-maps", "--lag", 1, "--lag=2") == 0
    err = capsys.readouterr().err
    assert "--season was DJF" in err
    assert "--lag is given as 1, 2" in err
    assert '"lag": 2' in xr.load_dataset("maps/rain.nc").options


def test_a_run_prints_its_own_table(here, own_data, capsys, monkeypatch):
    usual = job.Summary.write

    def after_another_run(*arguments, **options):
        monkeypatch.setattr(job.Summary, "write", usual)
        other = samples.start("run", *own_data, "--no-maps", "--season", "JJA")
        other.communicate()
        return usual(*arguments, **options)

    monkeypatch.setattr(job.Summary, "write", after_another_run)
    assert climrank("run", *own_data, "--no-maps", "--season", "MAM") == 0
    out, err = capsys.readouterr()
    assert ("MAM" in out, "JJA" in out, "Another run" in err) == (True, False, True)


def test_a_full_disk_while_plotting(here, own_data, capsys, monkeypatch):
    assert climrank("run", *own_data, "--no-maps") == 0

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert climrank("plot", "maps", "--format", "pdf") == 2
    assert "is full" in capsys.readouterr().err
    assert not list((here / "maps").glob("*.pdf*"))


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS, 524])
def test_file_systems_without_locks(here, own_data, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, "no locks")

    assert climrank("run", *own_data, "--no-maps") == 0
    wanted = package.open_result("maps/rain.nc")
    for marker in here.glob("maps/.climrank/*.lock"):
        marker.write_text("12345\nanother-node\n")
    monkeypatch.setattr("fcntl.flock", refuse)
    assert climrank("run", *own_data, "--no-maps", "--fresh") == 0
    xr.testing.assert_equal(package.open_result("maps/rain.nc"), wanted)


def test_what_was_left_out_is_said(here, own_data, capsys):
    field = samples.rain()
    write(
        field.drop_isel(time=[400, 800, 1200]).where(lambda f: f.time != field.time[4000]),
        here / "rain.nc",
    )
    assert climrank("run", *own_data, "--no-maps", "--resample", "yearly-wetdays") == 0
    out, err = capsys.readouterr()
    for said in (
        "start in 1982, 1983, 1984",
        "only 9 of the record's 12",
        "1991 (6 series)",
        "--psl",
    ):
        assert said in err
    assert "1 mm or more" in out


def test_a_damaged_numba_cache_heals(here):
    code = (
        "import climrank; print(climrank.rank_anova([1, 2, 3, 4, 5], range(5)).statistic.round(6))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(here)}
    for _ in range(2):
        assert subprocess.check_output([sys.executable, "-c", code], env=environment) == b"4.0\n"
        index = min(here.rglob("*.nbi"))
        assert index.stat().st_size
        index.write_bytes(b"")


def test_the_thread_limit_is_set_before_any_thread_starts(here, own_data, monkeypatch):
    """Setting it walks the loaded libraries, which deadlocks with a thread that is loading one."""
    events, start = [], threading.Thread.start

    @contextmanager
    def limits(_):
        events.append("limit")
        yield

    monkeypatch.setattr("climrank.hpc.cluster.threadpool_limits", limits)
    monkeypatch.setattr(threading.Thread, "start", lambda t: (events.append("thread"), start(t)))
    assert climrank("run", *own_data, "--no-maps") == 0
    assert (events[0], events.count("limit"), "thread" in events) == ("limit", 1, True)


def test_small_liberties_in_ordinary_files(here, own_data):
    study = 'alpha = "0.2"\nlag = "1"\nno_maps = true\n'
    study += '[scenarios."verão"]\ninput = "rain.nc"\nsoi = "soi.csv"'
    (here / "study.toml").write_text(study, "cp1252")
    assert climrank("run", "--study", "study.toml") == 0
    assert '"alpha": 0.2' in package.open_result("maps/verão.nc").options
    (here / "soi.txt").write_text("1997" + "  1.10" * 12 + "\n1998  0.50 -1.20")
    assert list(package.read_index("soi.txt")[-3:]) == [1.1, 0.5, -1.2]
