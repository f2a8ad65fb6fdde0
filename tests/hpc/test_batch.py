"""Batch submission and dask-jobqueue: on real Slurm (see .ci/slurm), and with a stand-in qsub."""

import csv
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests import samples
from tests.samples import assert_same_results, climrank

NAMES = ["plain", "it's $HOME; $(touch x)", '-100% "wet"']
OUT = "my 'out' $x %j"
needs_slurm = pytest.mark.skipif(
    not os.environ.get("CLIMRANK_TEST_SLURM"), reason="no test Slurm: run under .ci/slurm"
)


@pytest.fixture
def study(here):
    lines = ['soi = "soi.csv"', "no_maps = true"]
    samples.write_index(here / "soi.csv")
    for i, name in enumerate(NAMES):
        samples.write(samples.rain(seed=i), here / f"in {i}$.nc")
        lines += [f"[scenarios.{json.dumps(name)}]", f'input = "in {i}$.nc"']
    (here / "a study.toml").write_text("\n".join(lines))
    assert climrank("run", "--study", "a study.toml", "--output", "local") == 0
    return ["--study", "a study.toml", "--output", OUT]


def profile(*lines):
    Path("site.toml").write_text("\n".join(['memory = "1GB"', 'walltime = "00:05:00"', *lines]))
    return "site.toml"


@pytest.fixture
def qsub(here, monkeypatch):
    stand_in = here / "bin/qsub"
    stand_in.parent.mkdir()
    command = shlex.join([sys.executable, str(Path(__file__).with_name("qsub.py"))])
    # The stand-in returns only when the script has run, so it must not be read as a stream.
    stand_in.write_text(
        f'#!/bin/bash\nout=$({command} "$@"); status=$?; echo "$out"; exit $status\n'
    )
    stand_in.chmod(0o755)
    monkeypatch.setenv("PATH", f"{stand_in.parent}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.parametrize("system", [pytest.param("slurm", marks=needs_slurm), "pbs"])
def test_three_scenarios_equal_a_local_run(here, study, qsub, capsys, system):
    assert (
        climrank("submit", *study, "--profile", profile(), "--batch-system", system, "--wait") == 0
    )
    for name in NAMES:
        assert_same_results(here / OUT / f"{name}.nc", here / "local" / f"{name}.nc")
    assert (here / OUT / "summary.csv").read_text() == (here / "local/summary.csv").read_text()
    logs = sorted((here / OUT).glob("jobs/*/*.log"))
    out = capsys.readouterr().out
    assert len(logs) == 4
    assert all(str(log) in out for log in logs)
    assert not (here / "x").exists()
    if system == "pbs":
        array, last = map(json.loads, (here / "qsub.jsonl").read_text().splitlines())
        assert (array["J"], last["W"]) == ("0-2", ["depend=afterany:7[].server", "block=true"])


@pytest.mark.parametrize("system", [pytest.param("slurm", marks=needs_slurm), "pbs"])
def test_a_failed_task_shows_in_the_summary_until_it_succeeds(here, study, qsub, system):
    kill = "setup = ['[ \"$SLURM_ARRAY_TASK_ID$PBS_ARRAY_INDEX\" != 0 ] || kill -9 $$']"
    assert (
        climrank("submit", *study, "--profile", profile(kill), "--batch-system", system, "--wait")
        == 2
    )

    def failed():
        rows = csv.DictReader((here / OUT / "summary.csv").read_text().splitlines())
        return [row["scenario"] for row in rows if row["failure"]]

    assert failed() == ["plain"]
    assert climrank("submit", *study, "--scenario", "plain", "--batch-system", "pbs", "--wait") == 0
    assert failed() == []


def test_dry_run_and_checks_before_queueing(here, study, qsub, capsys):
    site = profile(
        'account = "p12"',
        'partition = "long"',
        "cpus = 4",
        'directives = ["--qos=low"]',
        'setup = ["module load python"]',
    )
    assert climrank("submit", *study, "--profile", site, "--dry-run") == 0
    out = capsys.readouterr().out
    for line in [
        "--array=0-2",
        "afterany:",
        "#SBATCH --account=p12",
        "#SBATCH --partition=long",
        "#SBATCH --cpus-per-task=4",
        "#SBATCH --mem=954M",
        "#SBATCH --qos=low",
        "\nmodule load python\n",
    ]:
        assert line in out
    assert climrank("submit", *study, "--profile", site, "--dry-run", "--batch-system", "pbs") == 0
    assert (
        "#PBS -l walltime=00:05:00\n#PBS -l select=1:ncpus=4:mem=954mb" in capsys.readouterr().out
    )
    (here / "in 2$.nc").unlink()
    assert climrank("submit", *study, "--batch-system", "pbs") == 2
    assert not (here / "qsub.jsonl").exists()
    assert not (here / OUT).exists()


def wait_until_no_jobs(folder):
    for _ in range(100):
        if str(folder) not in subprocess.check_output(
            ["squeue", "--noheader", "--format=%Z"], text=True
        ):
            return
        time.sleep(0.3)
    raise AssertionError("jobs were left in the queue")


@needs_slurm
def test_workers_through_dask_jobqueue(here, study):
    process = samples.start(
        "run", *study, "--scheduler", profile('interface = "lo"', "setup = ['cp \"$0\" script.sh']")
    )
    err = process.communicate()[1]
    assert process.returncode == 0, err
    for name in NAMES:
        assert_same_results(here / OUT / f"{name}.nc", here / "local" / f"{name}.nc")
    assert "tls://127.0.0.1" in (here / "script.sh").read_text()
    assert not list((here / OUT).glob("jobs/.tls-*"))
    wait_until_no_jobs(here)


@needs_slurm
@pytest.mark.parametrize(
    ("timeout", "status", "message"), [(2, 2, "No worker arrived"), (100, 130, "Interrupted")]
)
def test_workers_that_never_arrive_are_cancelled(here, study, timeout, status, message):
    site = profile('interface = "lo"', 'partition = "closed"', f"worker_timeout = {timeout}")
    process = samples.start("run", *study, "--scheduler", site)
    assert any("Waiting up to" in line for line in process.stderr)
    if status == 130:
        process.send_signal(signal.SIGINT)
    assert message in process.stderr.read()
    process.communicate()
    assert process.returncode == status
    wait_until_no_jobs(here)


@needs_slurm
@pytest.mark.parametrize("command", [["submit", "--profile"], ["run", "--scheduler"]])
def test_a_refused_job_gives_slurms_reason(here, study, command):
    process = samples.start(*command, profile('interface = "lo"', 'partition = "nowhere"'), *study)
    err = process.communicate()[1]
    assert (process.returncode, "nvalid partition" in err, "Traceback" in err) == (
        2,
        True,
        False,
    ), err


@pytest.fixture
def banner(here, monkeypatch):
    """The real sbatch behind a site's greeting, and a record of what is cancelled."""
    folder = here / "wrappers"
    folder.mkdir()
    lines = {
        "sbatch": "echo Welcome to Stampede3; echo 2026",
        "scancel": f'echo "$@" >>"{here}/cancelled"',
    }
    for name, line in lines.items():
        (folder / name).write_text(f'#!/bin/bash\n{line}\nexec {shutil.which(name)} "$@"\n')
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")


@needs_slurm
def test_a_banner_is_not_taken_for_a_workers_job(here, study, banner):
    site = profile('interface = "lo"', 'partition = "closed"', "worker_timeout = 1", "jobs = 1")
    err = samples.start("run", *study, "--scheduler", site).communicate()[1]
    job = re.search(r"Queued workers as jobs (\d+)", err)[1]
    assert (here / "cancelled").read_text().split() == [job] != ["2026"]
    wait_until_no_jobs(here)


@needs_slurm
def test_separate_jobs_and_replaced_directives(here, study, banner):
    site = profile("arrays = false", 'directives = ["--mem-per-cpu=900M"]')
    assert climrank("submit", *study, "--profile", site, "--wait") == 0
    scripts = [path.read_text() for path in (here / OUT).glob("jobs/*/task*.sh")]
    assert len(scripts) == 3
    assert not any("--mem=" in script for script in scripts)
    assert (here / OUT / "summary.csv").read_text() == (here / "local/summary.csv").read_text()


def test_a_profile_drops_and_replaces_directives(here, study, capsys):
    site = profile('omit = ["--mem"]', 'directives = ["-t 5"]', 'cpus = "2"')
    for system in ("slurm", "pbs"):
        assert (
            climrank("submit", *study, "--profile", site, "--dry-run", "--batch-system", system)
            == 0
        )
    out = capsys.readouterr().out
    assert ("--mem=" in out, "--time=" in out, ":mem=" in out, "ncpus=2" in out) == (False,) * 3 + (
        True,
    )
    assert climrank("submit", *study, "--profile", profile('omit = ["memory"]'), "--dry-run") == 2
