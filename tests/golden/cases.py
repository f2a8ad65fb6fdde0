"""What each kind of result holds and says, for synthetic data.

After a change that is meant: python -m tests.golden.cases, and read the difference.
"""

import json
import shutil
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import numpy as np
import xarray as xr

import climrank
from climrank.results.table import tabulate
from tests import samples

HERE = Path(__file__).parent
YEARS = np.arange(1981, 2011)


def rain(seed=0, **sizes):
    """Thirty years of months that follow the index. One series rises, one falls, and one steps."""
    time = xr.date_range("1981", "2010-12", freq="MS")
    rng, shape = np.random.RandomState(seed), (len(time), *sizes.values())
    shared = np.exp(0.04 * rng.normal(size=30)).repeat(12)
    values = rng.gamma(18, 5, shape).T * shared * (1 + 0.1 * samples.index(1981, 30).values)
    series = [values[np.unravel_index(i, values.shape[:-1])] for i in (0, 1, 5)]
    series[0] *= np.linspace(0.7, 1.4, len(time))
    series[1][216:] *= 1.6 if seed == 0 else 1
    series[2] *= np.linspace(1.1, 0.8, len(time))
    attrs = {"units": "mm/month", "synthetic": "true"}
    return xr.DataArray(values.T.round(1), {"time": time}, ("time", *sizes), "pr", attrs)


def grid(seed=0):
    return rain(seed, lat=2, lon=3).assign_coords(lat=[-10.0, -5], lon=[-50.0, -45, -40])


def run(field, name="result", **options):
    options = {"soi": samples.index(1981, 30), "no_maps": True} | options
    return climrank.run(input=field, name=name, **options)


def write_gauges():
    """One starts late, one is short, one has two years of zeros, and one changes its scale."""
    table = rain(station=6).to_pandas().set_axis(list("ABCDEF"), axis=1).rename_axis("date")
    table.loc[:"1985", "B"] = table.loc[:"1998", "C"] = np.nan
    table.loc["1990":"1991", "D"] = 0
    table.loc["2005":, "E"] *= 3
    Path("gauges.csv").write_text("# synthetic\n" + table.round(1).to_csv())
    rows = (f"{name},{-10 + i / 2},-45\n" for i, name in enumerate(table))
    Path("at.csv").write_text("station,lat,lon\n" + "".join(rows))
    return {"field": "gauges.csv", "stations": "at.csv", "units": "mm"}


def write_areas():
    def feature(name, south, north):
        ring = [[-52, south], [-38, south], [-38, north], [-52, north], [-52, south]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": {"name": name}, "geometry": geometry}

    features = [feature("South", -12, -8.7), feature("North", -8.7, -3)]
    Path("a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return "a.geojson"


def members():
    return xr.concat([grid(seed) for seed in range(4)], "member").assign_coords(member=list("abcd"))


def ensemble_of_files():
    paths = [samples.write(grid(seed), Path(f"runs/r{seed}.nc")) for seed in range(3)]
    run(paths, members="files")


def comparison():
    for seed, name in enumerate("ab"):
        run(grid(seed), name, output=name)
    climrank.compare("a/a.nc", "b/b.nc", output="maps/result.nc")


def warming():
    return xr.DataArray(
        np.linspace(0, 1, 30) ** 2, {"year": YEARS}, name="tas", attrs={"units": "K"}
    )


def released(name):
    Path("maps").mkdir()
    shutil.copy(HERE.parent / "releases" / name, "maps/result.nc")


CASES = {
    "grid": lambda: run(grid(), season="DJF", mann_kendall="original"),
    "gauges": lambda: run(**write_gauges()),
    "one_gauge": lambda: run(**write_gauges(), gauges="A"),
    "areas": lambda: run(grid(), areas=write_areas()),
    "areas_of_gauges": lambda: run(**write_gauges(), areas=write_areas()),
    "ensemble": lambda: run(members(), change="1981/1990:2001/2010"),
    "ensemble_of_files": ensemble_of_files,
    "change": lambda: run(grid(), change="1981/1990:2001/2010", step_at=1996),
    "against": lambda: run(grid(), against=warming()),
    "comparison": comparison,
    "release_0_1": lambda: released("0.1.0/synthetic_wet.nc"),
    "release_0_2": lambda: released("0.2.0/synthetic_wet.nc"),
    "release_0_3": lambda: released("0.3.0/synthetic_wet.nc"),
}


def outputs(case):
    """Run a case in the working folder. Return its variables, and its texts as one."""
    with warnings.catch_warnings(action="ignore"):
        CASES[case]()
        assert samples.climrank("summary", "maps") == 0
        path = Path("maps/result.nc")
        texts = {
            "describe": climrank.describe(path),
            "table": tabulate([path], None),
            "summary.csv": Path("maps/summary.csv").read_text("utf-8"),
        }
    variables = {
        name: {
            "dims": list(variable.dims),
            "units": variable.attrs.get("units"),
            "values": [float(f"{value:.8g}") for value in np.ravel(variable)],
        }
        for name, variable in climrank.open_result(path).data_vars.items()
    }
    text = "\n".join(f"== {name}\n{text.strip()}\n" for name, text in texts.items())
    return variables, text.replace(climrank.__version__, "VERSION")


def main():
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            variables, text = outputs(case)
        (HERE / f"{case}.txt").write_text(text, "utf-8")
        if not case.startswith("release"):  # those files are their own record
            lines = (
                f"{json.dumps(name)}: {json.dumps(own)}" for name, own in sorted(variables.items())
            )
            (HERE / f"{case}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
