"""The subcommands and their flags. Each imports its work only when it runs."""

import inspect as introspection
import typing
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, cast

import typer
from typer import Argument, Option

from climrank.errors import InputError
from climrank.pipelines.options import RunOptions
from climrank.version import __version__

app = typer.Typer(
    name="climrank",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # importing rich would double the time that --help takes
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"climrank {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Where is rainfall really trending, once El Niño is accounted for?"""


def _with_run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Spread a command's first parameter, a RunOptions, into one option for each field."""
    hints = typing.get_type_hints(RunOptions, include_extras=True)
    kind = introspection.Parameter.KEYWORD_ONLY
    own = [p.replace(kind=kind) for p in introspection.signature(command).parameters.values()][1:]
    shared = [
        introspection.Parameter(name, kind, default=None, annotation=hint)
        for name, hint in hints.items()
    ]

    @wraps(command)
    def spread(**values: Any) -> None:
        command(RunOptions(**{name: values.pop(name) for name in hints}), **values)

    spread.__signature__ = introspection.Signature(own + shared)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in own + shared}
    return spread


@app.command()
@_with_run_options
def run(options: RunOptions) -> None:
    """Test every gridpoint; write the NetCDF, the map, the table and the report.

    For your own data: climrank run --input rain/*.nc --soi soi.txt
    """
    from climrank.pipelines.run import run

    run(options)


@app.command()
@_with_run_options
def submit(
    options: RunOptions,
    profile: Annotated[
        str | None, Option("--profile", "--site", metavar="FILE", help="A TOML site profile.")
    ] = None,
    batch_system: Annotated[
        str | None, Option(metavar="slurm|pbs", help="Default: the profile's, or slurm.")
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Check the inputs and print the scripts.")
    ] = False,
    wait: Annotated[bool, Option("--wait", help="Wait for the jobs, and print the table.")] = False,
) -> None:
    """Queue a run on Slurm or PBS, with a task for each scenario."""
    from climrank.pipelines.site import Profile
    from climrank.pipelines.submit import submit

    submit(options, Profile.load(profile).changed(batch_system), dry_run, wait)


@app.command()
def inspect(
    paths: Annotated[list[str], Argument(metavar="PATH", help="A field's files, or an index.")],
    variable: Annotated[str | None, Option(metavar="NAME", help="The variable or column.")] = None,
    on_overlap: Annotated[str, Option(metavar="RULE", help="error, first or last.")] = "error",
) -> None:
    """Show what is understood of a field or an index."""
    from climrank.pipelines.inspection import inspect

    inspect(paths, variable, cast(Any, on_overlap))


@app.command()
def fetch(
    urls: Annotated[list[str] | None, Argument(metavar="URL", help="Default: the study's.")] = None,
    study: Annotated[str | None, Option(metavar="FILE", help="Default: the GFDL study.")] = None,
    scenario: Annotated[list[str] | None, Option(metavar="NAME", help="Default: all.")] = None,
    data_dir: Annotated[str | None, Option(metavar="DIR", help="Default: data.")] = None,
    base_url: Annotated[
        str | None, Option(metavar="URL", help="Another base address, such as a mirror.")
    ] = None,
    only_list: Annotated[
        bool, Option("--list", "--dry-run", help="Only list what would be fetched.")
    ] = False,
) -> None:
    """Download a study's files ahead of a run."""
    from climrank.pipelines.fetch import fetch

    fetch(
        RunOptions(study=study, scenario=scenario, data_dir=data_dir),
        urls or [],
        base_url,
        only_list,
    )


@app.command()
def summary(
    folder: Annotated[Path, Argument(help="The --output folder of a run.")] = Path("maps"),
    report: Annotated[bool, Option(help="Also write report.html.")] = True,
    jobs: Annotated[
        Path | None, Option(metavar="DIR", help="A submission's folder: mark its failed tasks.")
    ] = None,
) -> None:
    """Write the tables and the report from stored results."""
    from climrank.outputs.tables import as_text
    from climrank.pipelines.folder import summarise

    failed = []
    if jobs is not None:
        from climrank.pipelines.submit import record_failures

        failed = record_failures(jobs, folder)
    print(as_text(summarise(folder, report)), end="")
    if failed:
        raise InputError(f"{', '.join(failed)} failed. Read the logs in {jobs}.")


@app.command()
def plot(
    results: Annotated[
        list[Path], Argument(metavar="RESULT", help="Result files, or their folder.")
    ],
    kind: Annotated[
        str,
        Option(metavar="NAME", help="rejections, slope, gain, gridpoint, scenarios or agreement."),
    ] = "rejections",
    test: Annotated[
        str | None,
        Option(metavar="NAME", help="paper, robust or fdr. Default: paper; for a slope, fdr."),
    ] = None,
    percent: Annotated[
        bool, Option("--percent", help="Show the slope as a share of the mean.")
    ] = False,
    at: Annotated[
        str | None, Option(metavar="LON,LAT", help="The place, for --kind gridpoint.")
    ] = None,
    select: Annotated[
        list[str] | None, Option(metavar="DIM=VALUE", help="One member or level.")
    ] = None,
    output: Annotated[
        Path | None, Option(help="A file or a folder. Default: beside the result.")
    ] = None,
    suffix: Annotated[
        str, Option("--format", metavar="png|pdf|svg", help="Unless --output names a file.")
    ] = "png",
) -> None:
    """Draw figures from stored results."""
    from climrank.pipelines.plot import Drawing, plot

    plot(results, Drawing(kind, cast(Any, test), percent, at, select or []), output, suffix)


@app.command()
def simulate(
    output: Annotated[Path, Option(metavar="DIR", help="For the table and the figures.")] = Path(
        "maps/simulation"
    ),
    quick: Annotated[bool, Option("--quick", help="200 replications.")] = False,
    replications: Annotated[int | None, Option(min=1, metavar="N", help="Default: 10,000.")] = None,
    design: Annotated[
        str, Option(metavar="WHICH", help="Covariates fixed, redrawn, or both.")
    ] = "both",
    normal_parameter: Annotated[
        str, Option(metavar="WHAT", help="The 0.7 of N(0, 0.7): variance or sd.")
    ] = "variance",
    seed: Annotated[int, Option(min=0, metavar="N")] = 0,
    workers: Annotated[
        int | None, Option(min=1, metavar="N", help="Default: the processors available.")
    ] = None,
) -> None:
    """Run the paper's simulation study (section 5)."""
    from climrank.pipelines.simulate import simulate

    simulate(
        output, replications or (200 if quick else 10_000), design, normal_parameter, seed, workers
    )
