"""A submission: a job array with a task for each scenario, then a summary job."""

import json
import shlex
import shutil
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from climrank.core.errors import InputError
from climrank.core.files import write_whole
from climrank.hpc.site import Profile, Request

_SCENARIOS = "scenarios.json"


@dataclass(frozen=True)
class Submission:
    profile: Profile
    names: list[str]
    """The scenarios."""
    arguments: list[str]
    """What each task gives `climrank run`, beside its scenario."""
    jobs: Path
    """For the scripts and the logs."""
    with_report: bool


def jobs_folder(output: Path) -> Path:
    return output.absolute() / "jobs" / f"{datetime.now():%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:4]}"


def submit(submission: Submission, dry_run: bool, wait: bool) -> Iterator[str]:
    """Queue the jobs, and yield what to tell the user as it happens."""
    profile, names, jobs = submission.profile, submission.names, submission.jobs
    scripts = _scripts(submission)
    array = Request(jobs / ("task" if len(names) > 1 else "task-0"), len(names))
    summary = Request(jobs / "summary", after="ARRAY_JOB_ID", wait=wait)
    commands = [profile.system.command(request) for request in (array, summary)]
    if dry_run:
        for command, (path, script) in zip(commands, scripts.items(), strict=True):
            yield (f"# {shlex.join([*command, str(path)])}\n{script}")
        return
    if shutil.which(commands[0][0]) is None:
        raise InputError(
            f"{commands[0][0]} was not found. Submit from a login node, choose the other "
            "--batch-system, or see the scripts with --dry-run."
        )

    write_whole(jobs / _SCENARIOS, json.dumps(names))
    for path, script in scripts.items():
        write_whole(path, script)
    array_id, _ = _queue(commands[0], jobs / "tasks.sh")
    yield (f"Queued the scenarios as job {array_id}. Logs:")
    for i, name in enumerate(names):
        yield (f"  {name}: {jobs / f'task-{i}.log'}")
    try:
        summary_id, process = _queue(
            profile.system.command(replace(summary, after=array_id)), jobs / "summary.sh"
        )
    except InputError as error:
        subprocess.run([profile.system.cancel, array_id], check=False)
        raise InputError(f"{error} Job {array_id} was cancelled.") from error
    yield (f"Queued the summary as job {summary_id}. Log: {jobs / 'summary.log'}")
    status = process.wait()
    if wait:
        table = jobs / "summary.log"
        yield (table.read_text("utf-8", "replace").rstrip() if table.exists() else "")
        if status:
            raise InputError(
                f"Not every job succeeded. Read the logs in {jobs}, and submit again to resume."
            )


def _scripts(submission: Submission) -> dict[Path, str]:
    profile, names, jobs = submission.profile, submission.names, submission.jobs
    program, here = [profile.python or sys.executable, "-m", "climrank"], shlex.quote(str(jobs))
    task = f"${{{profile.system.index_variable}:-0}}" if len(names) > 1 else "0"
    body = [
        f"scenarios=({shlex.join(names)})",
        shlex.join([*program, "run", *submission.arguments])
        + f' --scenario="${{scenarios[{task}]}}"',
        "status=$?",
        f'echo "$status" >{here}/"task-{task}.status"',
        'exit "$status"',
    ]
    last = [*program, "summary", str(jobs.parent.parent), f"--jobs={jobs}"]
    last += ["--no-report"] * (not submission.with_report)
    return {
        jobs / "tasks.sh": profile.script("climrank", f'{here}/"task-{task}.log"', body),
        jobs / "summary.sh": replace(profile, cpus=1).script(
            "climrank-sum", f"{here}/summary.log", [shlex.join(last)]
        ),
    }


def _queue(command: list[str], script: Path) -> tuple[str, "subprocess.Popen[str]"]:
    """Return the job's id as soon as it is printed, and the command, which may go on waiting."""
    with tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(
            [*command, str(script)], stdout=subprocess.PIPE, stderr=errors, text=True
        )
        # Some sites print a notice before the id.
        for line in process.stdout or ():
            if line[:1].isdecimal() and len(line.split()) == 1:
                return line.strip().partition(";")[0], process
        process.wait()
        errors.seek(0)
        raise InputError(
            f"{command[0]} refused {script}: {errors.read().strip()} Check the site profile."
        )


def failures(jobs: Path) -> dict[str, str]:
    """Say, for each scenario whose task did not end well, what happened."""
    try:
        names: list[str] = json.loads((jobs / _SCENARIOS).read_text("utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{jobs} is not the folder of a submission. Leave out --jobs.") from error
    failed = {}
    for i, name in enumerate(names):
        path = jobs / f"task-{i}.status"
        status = path.read_text().strip() if path.exists() else ""
        if status != "0":
            cause = (
                f"its task exited with status {status}"
                if status
                else "its task was killed or never ran"
            )
            failed[name] = f"{cause}; see {path.with_suffix('.log')}."
    return failed
