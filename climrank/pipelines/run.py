"""The main job: `python -m climrank.pipelines.run`, which is `climrank run`."""

import sys
from pathlib import Path

from climrank.pipelines.options import RunOptions
from climrank.progress import log


def run(given: RunOptions) -> None:
    """Open, select, align, test and write each scenario. Then print the folder's table."""
    # Imported here, so that --help and Ctrl-C answer at once.
    from climrank.outputs.tables import as_text
    from climrank.pipelines.choice import scenarios_of
    from climrank.pipelines.cluster import budget_for, engine_for
    from climrank.pipelines.folder import failure_path, summarise
    from climrank.pipelines.scenario import SYNTHETIC_ADVICE, Prepared, output_folder

    scenarios = scenarios_of(given)
    options = scenarios[0].options
    folder, budget = output_folder(options), budget_for(options)
    if scenarios[0].synthetic:
        log.warning("SYNTHETIC DATA. %s", SYNTHETIC_ADVICE)

    # Every input is checked before any earlier output is touched.
    prepared = [Prepared.of(scenario, budget) for scenario in scenarios]
    with engine_for(options, budget, folder) as engine:
        for job in prepared:
            is_new = job.compute(engine, given)
            failure_path(folder, job.scenario.name).unlink(missing_ok=True)
            _update_map(job.path, is_new, wanted=not options.no_maps)
            rows = summarise(folder, with_report=not options.no_maps)
    print(as_text(rows), end="")


def _update_map(result_path: Path, is_new: bool, wanted: bool) -> None:
    from climrank.axes import lat_lon
    from climrank.outputs.store import read_result

    path = result_path.with_suffix(".png")
    if is_new and path.exists():
        path.unlink()
        if not wanted:
            log.info("Removed %s, which showed the earlier result", path)
    if not wanted:
        return
    if lat_lon(result := read_result(result_path)) is None:
        log.warning("Warning: %s has no latitude and longitude, so it gets no map.", result_path)
        return
    from climrank.outputs.figure import save
    from climrank.outputs.maps import plot_rejections

    save(plot_rejections(result), path)
    log.info("%s: wrote %s", result_path.stem, path)


if __name__ == "__main__":
    from climrank.pipelines.cli import main

    main(["run", *sys.argv[1:]])
