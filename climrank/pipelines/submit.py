"""`climrank submit`: a job array with a task for each scenario, then a summary job."""

import json
import shlex
import shutil
import subprocess
import sys
import tempfile
import uuid
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from climrank.errors import InputError
from climrank.files import write_whole
from climrank.pipelines.choice import scenarios_of
from climrank.pipelines.cluster import budget_for
from climrank.pipelines.folder import failure_path
from climrank.pipelines.options import RunOptions
from climrank.pipelines.scenario import SYNTHETIC_ADVICE, Prepared, output_folder
from climrank.pipelines.site import Profile, Request
from climrank.pipelines.study import Scenario
from climrank.progress import log

_SCENARIOS = "scenarios.json"


def submit(given: RunOptions, profile: Profile, dry_run: bool, wait: bool) -> None:
    """Check every scenario's inputs here and now, and then queue the jobs."""
    scenarios = scenarios_of(given)
    options = scenarios[0].options
    profile = profile.changed(None, options.memory, options.workers)
    given = replace(given, memory=profile.memory, workers=profile.cpus)
    budget = budget_for(given.over(options))
    for scenario in scenarios:
        Prepared.of(scenario, budget)
    if scenarios[0].synthetic:
        log.warning("SYNTHETIC DATA. %s", SYNTHETIC_ADVICE)

    folder = output_folder(options).absolute()
    jobs = folder / "jobs" / f"{datetime.now():%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:4]}"
    scripts = _scripts(given, scenarios, profile, jobs)
    array = Request(jobs / ("task" if len(scenarios) > 1 else "task-0"), len(scenarios))
    summary = Request(jobs / "summary", after="ARRAY_JOB_ID", wait=wait)
    commands = [profile.system.command(request) for request in (array, summary)]
    if dry_run:
        for command, (path, script) in zip(commands, scripts.items(), strict=True):
            print(f"# {shlex.join([*command, str(path)])}\n{script}")
        return
    if shutil.which(commands[0][0]) is None:
        raise InputError(
            f"{commands[0][0]} was not found. Submit from a login node, choose the other "
            "--batch-system, or see the scripts with --dry-run."
        )

    write_whole(jobs / _SCENARIOS, json.dumps([scenario.name for scenario in scenarios]))
    for path, script in scripts.items():
        write_whole(path, script)
    array_id, _ = _queue(commands[0], jobs / "tasks.sh")
    print(f"Queued the scenarios as job {array_id}. Logs:")
    for i, scenario in enumerate(scenarios):
        print(f"  {scenario.name}: {jobs / f'task-{i}.log'}")
    try:
        summary_id, process = _queue(
            profile.system.command(replace(summary, after=array_id)), jobs / "summary.sh"
        )
    except InputError as error:
        subprocess.run([profile.system.cancel, array_id], check=False)
        raise InputError(f"{error} Job {array_id} was cancelled.") from error
    print(f"Queued the summary as job {summary_id}. Log: {jobs / 'summary.log'}", flush=True)
    status = process.wait()
    if wait:
        table = jobs / "summary.log"
        print(table.read_text("utf-8", "replace") if table.exists() else "", end="")
        if status:
            raise InputError(
                f"Not every job succeeded. Read the logs in {jobs}, and submit again to resume."
            )


def _scripts(
    given: RunOptions, scenarios: list[Scenario], profile: Profile, jobs: Path
) -> dict[Path, str]:
    program, here = [profile.python or sys.executable, "-m", "climrank"], shlex.quote(str(jobs))
    task = f"${{{profile.system.index_variable}:-0}}" if len(scenarios) > 1 else "0"
    arguments = replace(given, scenario=None).as_arguments()
    body = [
        f"scenarios=({shlex.join(scenario.name for scenario in scenarios)})",
        shlex.join([*program, "run", *arguments]) + f' --scenario="${{scenarios[{task}]}}"',
        "status=$?",
        f'echo "$status" >{here}/"task-{task}.status"',
        'exit "$status"',
    ]
    last = [*program, "summary", str(jobs.parent.parent), f"--jobs={jobs}"]
    last += ["--no-report"] * bool(scenarios[0].options.no_maps)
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


def record_failures(jobs: Path, folder: Path) -> list[str]:
    """Mark the scenarios whose tasks did not end well, and return their names."""
    try:
        names: list[str] = json.loads((jobs / _SCENARIOS).read_text("utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{jobs} is not the folder of a submission. Leave out --jobs.") from error
    failed = []
    for i, name in enumerate(names):
        path = jobs / f"task-{i}.status"
        status = path.read_text().strip() if path.exists() else ""
        if status != "0":
            cause = (
                f"its task exited with status {status}"
                if status
                else "its task was killed or never ran"
            )
            write_whole(failure_path(folder, name), f"{cause}; see {path.with_suffix('.log')}.")
            failed.append(name)
    return failed
