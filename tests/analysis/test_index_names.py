"""What an index is called, and when it is said to measure El Niño. The rain is synthetic."""

from dataclasses import replace

import numpy as np
import pytest

import climrank
from climrank import ClimrankWarning, InputError
from climrank.core import indices
from climrank.core.indices import known_index
from climrank.result.dataset import from_dataset
from tests import samples
from tests.golden import cases

SOI = samples.index(1981, 30)


@pytest.mark.parametrize(
    ("name", "label", "sign"),
    [
        ("cru_soi", "SOI", -1),
        ("SOI_SIGNAL", "SOI", -1),
        ("cpc_oni.ascii", "ONI", 1),
        ("psl_nina34_anom", "Niño 3.4", 1),
        ("Niño 3.4", "Niño 3.4", 1),
        ("nino3", "Niño 3", 1),
        ("NINO1+2", "Niño 1+2", 1),
        ("amon.us.long", "AMO", 0),
    ],
)
def test_known_names(name, label, sign):
    assert (known_index(name).label, known_index(name).el_nino) == (label, sign)


@pytest.mark.parametrize(
    "name",
    [
        "soil_moisture",
        "minus_soi",
        "-SOI",
        "SOI_NOISE",
        "soi_x_pdo",
        "sample",
        "ammonia",
        "atl_nino3",
    ],
)
def test_other_names_are_not_guessed(name):
    assert known_index(name) is None


def test_the_words_have_the_label_and_the_variables_the_name():
    result = climrank.trend_test(cases.grid(), SOI.rename("cru_soi"))
    assert "adjusted for SOI." in climrank.describe(result)
    assert "effect_cru_soi" in result
    assert result.index_names == '["cru_soi"]'


def test_two_of_one_kind_keep_their_names():
    two = {"cru_soi": SOI, "bom_soi": samples.index(seed=5)}
    assert "for cru_soi and bom_soi" in climrank.describe(climrank.trend_test(cases.grid(), two))


def test_a_given_name_is_used_everywhere(here, capsys):
    (
        samples.write(cases.grid(), here / "rain.nc"),
        samples.write_index(here / "a.csv", SOI.rename("x")),
    )
    line = ["run", "--input", "rain.nc", "--covariate", "a.csv", "--no-maps"]
    assert samples.climrank(*line, "--covariate-name", "Niño 3.4") == 0
    assert "adjusted for Niño 3.4" in capsys.readouterr().out
    result = climrank.open_result("maps/rain.nc")
    assert "effect_Nino_3_4" in result
    assert from_dataset(result).about.indices[0].el_nino == 1
    with pytest.raises(InputError, match="1 indices and 2 --covariate-name"):
        climrank.trend_test(cases.grid(), SOI, covariate_name=["a", "b"])


@pytest.mark.parametrize(
    ("name", "sign"),
    [
        ("cru_soi.dat", -1),
        ("bom_soi_monthly.txt", -1),
        ("cpc_oni.ascii.txt", 1),
        ("psl_nina34_anom.data", 1),
    ],
)
def test_the_sign_is_held_against_the_known_events(real, name, sign):
    index = climrank.read_index(real / "indices" / name)
    assert from_dataset(climrank.trend_test(cases.grid(), index)).about.indices[0].el_nino == sign
    with pytest.warns(ClimrankWarning, match="only called high and low"):
        flipped = climrank.trend_test(cases.grid(), -index)
    assert from_dataset(flipped).about.indices[0].el_nino == 0


def published_file(name, values):
    """In the layout of each address, with its code for the months that are still to come."""
    rows = values.reshape(-1, 12)
    years, months = range(1981, 1981 + len(rows)), "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"

    def table(width, gap, last=12):
        cells = [[f"{v:{width}.2f}" for v in row] for row in rows]
        cells[-1][9:] = [f"{gap:>{width}}"] * (last - 9)
        return "".join(f"{year}{''.join(row)}\n" for year, row in zip(years, cells, strict=True))

    long = [(year, i, v) for year, row in zip(years, rows, strict=True) for i, v in enumerate(row)][
        :-3
    ]
    seasons = ["DJFMAMJJASONDJ"[i : i + 3] for i in range(12)]
    return {
        "soi": "".join(
            f"(STAND TAHITI - STAND DARWIN)\n{block}\nYEAR {months.upper()}\n{table(7, '-999.9')}"
            for block in ("ANOMALY", "STANDARDIZED DATA")
        ),
        "oni": " SEAS  YR   TOTAL   ANOM\n"
        + "".join(f"  {seasons[i]} {year}  {27 + v:.2f} {v:6.2f}\n" for year, i, v in long),
        "pdo": f"ERSST PDO Index:\nYear {months}\n{table(6, '99.99')}",
        "amo": "ERSST AMO (North Atlantic 0-60N SSTA) Index:\nYear month SSTA\n"
        + "".join(f"{year} {i + 1:3} {v:6.2f}\n" for year, i, v in long),
        "dmi": f" 1981 {years[-1]}\n{table(10, '-9999.000')}  -9999\n DMI HadISST1.1\n",
        "sam": f"      {months.upper()}\n\n{table(7, '', 9)}",
    }[name]


@pytest.fixture
def publisher(server, monkeypatch):
    """The addresses, moved to a server on loopback."""
    for name, index in indices.KNOWN.items():
        if index.address:
            path = "/" + index.address.rpartition("/")[2]
            server.files[path] = published_file(name, SOI.values).encode()
            monkeypatch.setitem(indices.KNOWN, name, replace(index, address=server.url + path))
    return server


@pytest.mark.filterwarnings("ignore::climrank.ClimrankWarning")
@pytest.mark.parametrize("name", ["soi", "oni", "pdo", "amo", "dmi", "sam"])
def test_an_index_is_downloaded_once_by_its_name(here, publisher, name):
    for _ in range(2):
        index = climrank.read_index(name)
        np.testing.assert_array_equal(index.dropna("time"), SOI[:-3])
    assert (index.name, len(publisher.requests)) == (name.upper(), 1)


@pytest.mark.filterwarnings("ignore::climrank.ClimrankWarning")
def test_a_run_a_study_and_an_ensemble_download_it_unless_a_file_has_that_name(here, publisher):
    paths = [samples.write(cases.grid(seed), here / f"data/r{seed}.nc") for seed in range(2)]
    (here / "s.toml").write_text('data_dir = "data"\ninput = "r0.nc"\ncovariate = "pdo"\n')
    for options in ({"study": "s.toml"}, {"input": paths, "members": "files", "covariate": "PDO"}):
        (result,) = climrank.run(**options, no_maps=True).values()
        assert "effect_PDO" in result
    samples.write_index(here / "amo", SOI.rename("mine"))
    assert climrank.read_index("amo").name == "mine"
    assert len(publisher.requests) == 1
