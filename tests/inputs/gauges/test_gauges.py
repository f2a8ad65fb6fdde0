import re

import numpy as np
import pandas as pd
import pytest

from climrank import InputError, aggregate, open_field, open_result, trend_test
from tests import samples
from tests.samples import climrank

pytestmark = pytest.mark.filterwarnings("ignore::climrank.errors.ClimrankWarning")

IDS = ["007", "08", "A 1"]
RAIN = samples.rain(2, range(3), [0], calendar="standard")[..., 0].astype(float).round(1)
WIDE = pd.DataFrame(RAIN.values, RAIN.indexes["time"].rename("date"), IDS)
LONG = WIDE.melt(ignore_index=False, var_name="station", value_name="rain (mm)").reset_index()


def check(path, **options):
    found = open_field(path, **options)
    assert sorted(found.station.values) == IDS
    np.testing.assert_array_equal(found.sel(station=IDS).T, WIDE)
    np.testing.assert_array_equal(found.time, WIDE.index)
    return found


@pytest.mark.parametrize(
    "table",
    [WIDE.reset_index(), LONG, LONG.sample(frac=1, random_state=0)],
    ids=["wide", "long", "mixed"],
)
@pytest.mark.parametrize(
    "saved",
    [
        {},
        {"sep": ";", "decimal": ",", "date_format": "%d/%m/%Y", "encoding": "cp1252"},
        {"sep": "\t", "date_format": "%m/%d/%Y 07:00", "encoding": "utf-16"},
        {"quoting": 1, "decimal": ",", "date_format": "%Y%m%d", "encoding": "utf-8-sig"},
        {"date_format": "%d-%b-%Y", "lineterminator": "\r\n"},
    ],
)
def test_however_it_was_saved(tmp_path, table, saved):
    table.to_csv(tmp_path / "a.csv", index=False, **saved)
    check(tmp_path / "a.csv")


def test_titles_notes_workbooks_and_a_file_for_each(tmp_path):
    text = LONG.to_csv(index=False)
    (tmp_path / "a.csv").write_text(f"Rain at three gauges, 1981\n\n{text}\nSource: synthetic\n")
    assert check(tmp_path / "a.csv").units == "mm"
    WIDE.to_excel(tmp_path / "a.xlsx")
    check(tmp_path / "a.xlsx")
    (tmp_path / "each").mkdir()
    for gauge, series in WIDE.items():
        parts = {"year": series.index.year, "month": series.index.month, "day": series.index.day}
        pd.DataFrame(parts | {"prcp": series.values}).to_csv(
            tmp_path / f"each/{gauge}.csv", index=False
        )
    (tmp_path / "each/where.csv").write_text("id;lat;lon\n7;-1,5;2\n08;3;4\n")
    found = check(tmp_path / "each", stations=tmp_path / "each/where.csv")
    np.testing.assert_array_equal(found.lat, [-1.5, 3, np.nan])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1981-01-05,007,99", "007 has two values for 1981-01-05"),
        ("1983-02-30,007,1", "Line 402 .* no date"),
        ("1983-01-01,007,wet", "Line 402: 'wet' is not a number"),
        ("1983-01-01,007,1,5", "Line 402 has more cells"),
        ("1983-01-01,,1", "no station"),
    ],
)
def test_refusals(tmp_path, line, message):
    lines = LONG.to_csv(index=False).splitlines()
    (tmp_path / "a.csv").write_text("\n".join([*lines[:401], line, *lines[401:]]))
    with pytest.raises(InputError, match=message):
        open_field(tmp_path / "a.csv")


def test_the_size_limit(tmp_path, monkeypatch):
    LONG.to_csv(tmp_path / "a.csv", index=False)
    for limit in ("dense.MAX_VALUES", "network.MAX_BYTES"):
        monkeypatch.setattr(f"climrank.inputs.gauges.{limit}", 1000)
        with pytest.raises(InputError, match="(?i)split"):
            open_field(tmp_path / "a.csv")


def test_the_producers_flags(tmp_path):
    def line(element, fields):
        return f"XX000000001199801{element}" + "".join([*fields, *["-9999   "] * 31][:31])

    rain = line("PRCP", ["   10   ", "   20 O ", "    0   ", "  300   ", "    0T  "])
    (tmp_path / "a.dly").write_text(f"{rain}\n{line('DAPR', ['-9999   '] * 3 + ['    2   '])}\n")
    np.testing.assert_array_equal(open_field(tmp_path / "a.dly")[0], [1, np.nan, np.nan, np.nan, 0])

    days = [f"Chuva{day:02d}" for day in range(1, 32)]
    header = ["EstacaoCodigo", "NivelConsistencia", "Data", *days, *(f"{d}Status" for d in days)]
    rows = [
        ["007", level, "01/01/1998", *[value] * 31, *"1234", *"1" * 27]
        for level, value in (("1", "9"), ("2", "0,5"))
    ]
    (tmp_path / "b.csv").write_text("\n".join(map(";".join, [header, *rows])))
    np.testing.assert_array_equal(
        open_field(tmp_path / "b.csv")[0, :5], [0.5, 0.5, np.nan, np.nan, 0.5]
    )


def test_each_gauge_is_tested_on_its_own_record(here, own_data, capsys):
    rain = (
        samples.rain(40, range(3), [0], calendar="standard")[..., 0]
        .to_pandas()
        .set_axis(IDS, axis=1)
    )
    rain.loc[:"2005", "007"] = rain.loc["1985":"2015", "08"] = np.nan
    rain.to_csv("gauges.csv")
    (here / "where.csv").write_text("station,latitude,longitude\n007,1,2\n08,3,4\nA 1,2,5\n")
    arguments = ["run", "--input", "gauges.csv", "--soi", "soi.csv", "--stations", "where.csv"]
    assert climrank(*arguments, "--resample", "yearly-total") == 2
    assert "--units" in capsys.readouterr().err
    assert climrank(*arguments, "--units", "mm", "--scenario", "g", "--min-years", "10") == 0
    out = " ".join(capsys.readouterr().out.split())
    assert "gauge 007 2006–2020" in out
    assert open_result("maps/g.nc").reject.notnull().values.tolist() == [True, False, True]
    alone = trend_test(rain["007"].dropna(), samples.index())
    assert open_result("maps/g.nc").slope.sel(station="007") == pytest.approx(
        float(alone.slope), rel=1e-5
    )


@pytest.mark.parametrize(
    ("name", "total"),
    [
        ("USW00094728.dly", 1237.4),
        ("cdo_2239075.csv", 71.03),
        ("senamhi_qc00156212.csv", 1101.0),
        ("barreiras.txt", 898.2),
        ("CHUVA_00638013.csv", 570.8),
        ("gsn_iberia_precip.txt", 154.3),
    ],
)
def test_real_totals_for_1998(real, tmp_path, name, total):
    path, text = real / "stations" / name, (real / "stations" / name).read_text("latin-1")
    if ";" in text:
        text = re.sub(r"(\d\d)/(\d\d)/(\d{4})", r"\3-\2-\1", text).replace(";", "\t")
    elif name.endswith("csv"):
        text = re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\3.\2.\1", text).replace(",", ";")
    (tmp_path / name).write_text(text, "utf-16")
    for source in (path, tmp_path / name):
        field = open_field(source, units="inches" if "cdo" in name else "mm")
        found = aggregate(field, "yearly-total", max_missing=2).sel(time="1998")
        assert found.values.ravel()[0] == pytest.approx(total)


def test_other_real_tables(real):
    monthly = open_field(real / "stations/dados_A806_M_2003-01-21_2023-09-01.csv")
    assert (monthly.units, monthly.station.item(), monthly.lat.item()) == (
        "mm/month",
        "A806",
        -27.6025,
    )
    assert open_field(real / "stations/CHUVA_*.csv").station.values.tolist() == ["00638013"]
    with pytest.raises(InputError, match="no rows"):
        open_field(real / "stations/CHUVA_00836072.csv")
