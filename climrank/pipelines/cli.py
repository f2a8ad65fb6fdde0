"""The `climrank` command. Each subcommand imports its work only when it runs."""

import sys

from climrank.pipelines.compare import compare
from climrank.pipelines.export import export
from climrank.pipelines.fetch import fetch
from climrank.pipelines.flags import application
from climrank.pipelines.inspect import inspect
from climrank.pipelines.plot import plot
from climrank.pipelines.process import run_line, run_process
from climrank.pipelines.run import run
from climrank.pipelines.sensitivity import sensitivity
from climrank.pipelines.simulate import simulate
from climrank.pipelines.submit import submit
from climrank.pipelines.summary import summary
from climrank.pipelines.table import table

app = application(
    [run, inspect, plot, table, sensitivity, compare, summary, export, fetch, submit, simulate]
)


def execute(arguments: list[str]) -> int:
    """Run a command line in this process, and return its exit status."""
    return run_line(app, arguments)


def main(arguments: list[str] | None = None) -> None:
    run_process(app, sys.argv[1:] if arguments is None else arguments)
