"""What was written against a release, or stored with one, keeps working."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import climrank
from climrank.result.cf_metadata import without_gis_variables
from tests import samples
from tests.releases.surface import surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
RESULTS = sorted(Path(__file__).parent.glob("*/*.nc"))
FIELDS = {"synthetic_map": samples.troubled_map, "synthetic_ensemble": samples.ensemble}
MAY_IMPROVE = re.compile(
    r"(ensemble_)?(finding|step_|detectable|map_p|coarser|emergence|region_(slope|p_value|mean))"
    r"|region_change|change_(low|high)|ensemble_(slope|p_value|rising)"
)
"""The finding, and what follows from it. The manual says that these may change."""
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@each_release
def test_names_arguments_and_flags_are_all_there(release):
    now = surface()
    for name, parts in json.loads((release / "surface.json").read_text()).items():
        assert name in now
        assert {part: now[name].get(part) for part in parts} == parts, name
        # `**look` has no default, and needs none.
        added = [now[name][part] for part in now[name].keys() - parts.keys() - {"look"}]
        assert all(part["default"] != "required" for part in added), name


def test_the_error_and_the_warning_keep_their_first_address():
    from climrank.errors import ClimrankWarning, InputError

    assert (InputError, ClimrankWarning) == (climrank.InputError, climrank.ClimrankWarning)


@each_release
def test_its_job_scripts_and_study_file_still_run(release, here, own_data):
    shutil.copy(release / "study.toml", here)
    jobs = here / "maps/jobs/old"
    jobs.mkdir(parents=True)
    (jobs / "scenarios.json").write_text('["wet", "peaks"]')
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for script, task in (("tasks", "0"), ("tasks", "1"), ("summary", "")):
        text = (release / f"{script}.sh").read_text().replace("@HERE@", str(here))
        environment = os.environ | {"PATH": path, "SLURM_ARRAY_TASK_ID": task}
        subprocess.run(["bash", "-c", text], env=environment, check=True)
    assert all(name in (jobs / "summary.log").read_text() for name in ("wet", "peaks"))
    wanted = climrank.trend_test(samples.rain(), samples.index(), season="DJF", alpha=0.2, lag=1)
    xr.testing.assert_equal(climrank.open_result("maps/wet.nc").statistic, wanted.statistic)


@pytest.mark.filterwarnings("ignore::climrank.core.errors.ClimrankWarning")
@pytest.mark.parametrize("path", RESULTS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_its_variables_keep_their_order_attributes_and_values(path, here):
    stored = climrank.open_result(path)
    field = FIELDS.get(path.stem, samples.rain)()
    own = {"input": field, "covariate": samples.index(), "scenario": "now", "no_maps": True}
    climrank.run(**json.loads(stored.attrs["run_options"]) | own)
    now = climrank.open_result("maps/now.nc")
    then, today = (list(without_gis_variables(xr.load_dataset(p))) for p in (path, "maps/now.nc"))
    assert today[: len(then)] == then
    for name, variable in stored.data_vars.items():
        assert (now[name].dims, now[name].dtype) == (variable.dims, variable.dtype)
        if MAY_IMPROVE.match(name):
            assert now[name].attrs.get("units") == variable.attrs.get("units")
            continue
        xr.testing.assert_allclose(now[name], variable, rtol=1e-10)
        attrs = now[name].attrs
        if "flag_masks" in attrs:  # further doubts may follow
            attrs = {key: value[: len(variable.attrs[key])] for key, value in attrs.items()}
        np.testing.assert_equal(attrs, variable.attrs)
    if "series" in (tree := xr.load_datatree(path)):
        series = xr.load_dataset("maps/now.nc", group="series")
        for name, variable in tree["series"].data_vars.items():
            first = 1 if (name, path.stem) == ("amount", "synthetic_wet") else 0  # a cut season
            np.testing.assert_allclose(series[name][..., first:], variable[..., first:], rtol=1e-6)
