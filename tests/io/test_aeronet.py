import csv
import math
import re
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pyaod import InputError
from pyaod.cli import main
from pyaod.io import TableFormat, read_aeronet, read_points

HEAD = "AERONET Version 3;\nSão_Test\nVersion 3: AOD Level 2.0\nThe following data are made up.\n"
NAMES = (
    "Date(dd:mm:yyyy),Time(hh:mm:ss),Day_of_Year,AOD_870nm,AOD_675nm,AOD_551nm,AOD_500nm,AOD_440nm,AOD_Empty,"
    "N_of[AOD_550nm],Triplet_Variability_550,440-870_Angstrom_Exponent,"
    "Site_Latitude(Degrees),Site_Longitude(Degrees),Site_Elevation(m)\n"
)
ROWS = [
    "03:04:2019,10:00:05,93,0.1,0.15,-999.,0.25,0.3,-999.,7,0.01,1.6,-23.5,-46.7,786.0\n",
    "03:04:2019,10:15:00,93,0.1,0.16,-999.,-999.000000,0.31,-999.,7,0.01,1.7,-23.6,-46.7,786.0\n",
    "04:04:2019,11:00:00,94,-999.,-999.,-999.,-999.,-999.,-999.,7,0.01,-999.,-23.6,-46.7,786.0\n",
    "05:04:2019,12:30:00,95,0.2,-0.001,-999.,0.4,0.5,-999.,7,0.01,-999.,-23.6,-46.7,786.0\n",
]
TEXT = HEAD + NAMES + "".join(ROWS)


def between(short, short_aod, long, long_aod, wavelength=550):
    return short_aod * (wavelength / short) ** (math.log(long_aod / short_aod) / math.log(long / short))


EXPECTED = [between(500, 0.25, 675, 0.15), between(440, 0.31, 675, 0.16), between(500, 0.4, 870, 0.2)]


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="site.lev20"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write_file


def respell(pattern):
    return re.sub(r"(\d\d):(\d\d):(\d{4})", pattern, TEXT)


RESAVED = {
    "plain": TEXT,
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "latin-1")},
    "crlf": TEXT.replace("\n", "\r\n"),
    "decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in TEXT.splitlines()),
    "blank rows": TEXT.replace("\n", "\n\n"),
    "title": "Our download, time series\n\n" + TEXT,
    "lower case": HEAD + NAMES.lower() + "".join(ROWS),
    "web page": "<html><head><title>x</title></head><body>" + TEXT.replace("\n", "<br>\n") + "</body></html>",
    "iso dates": respell(r"\3-\2-\1"),
    "day first": respell(r"\1/\2/\3"),
    "month first": respell(r"\2/\1/\3"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", RESAVED)
def test_fills_and_look_alikes_stay_out_however_the_file_was_saved(write, name):
    table = read_aeronet(write(RESAVED[name]))
    assert list(table) == ["site", "time", "latitude", "longitude", "elevation", "aod", "angstrom_exponent"]
    assert set(table["site"]) == {"São_Test"}
    assert list(table["time"].astype(str).str[5:]) == ["04-03 10:00:05", "04-03 10:15:00", "04-05 12:30:00"]
    assert_allclose(table["aod"], EXPECTED)
    assert_allclose(table["latitude"], [-23.5, -23.6, -23.6])
    slope = np.polyfit(np.log([440, 500, 870]), np.log([0.5, 0.4, 0.2]), 1)[0]
    assert_allclose(table["angstrom_exponent"], [1.6, 1.7, -slope])


def test_without_a_day_of_year_respelled_dates_are_ambiguous(write):
    path = write(respell(r"\1/\2/\3").replace("Day_of_Year", "Other"))
    with pytest.raises(InputError, match=r"day and month cannot be told apart.*--date-order"):
        read_aeronet(path)
    assert read_aeronet(path, table_format=TableFormat(date_order="mdy"))["time"][0].month == 3


def test_the_methods_of_interpolation(write):
    path = write(TEXT)
    channels, aod = np.log([440, 500, 675, 870]), np.log([0.3, 0.25, 0.15, 0.1])
    expected = {
        "angstrom": 0.25 * 1.1**-1.6,
        "angstrom-440-675": 0.25 * 1.1 ** np.polyfit(channels[:3], aod[:3], 1)[0],
        "quadratic": np.exp(np.polyval(np.polyfit(channels, aod, 2), np.log(550))),
    }
    for interpolation, value in expected.items():
        assert_allclose(read_aeronet(path, interpolation=interpolation)["aod"][0], value)
    assert list(read_aeronet(path, 675)["aod"]) == [0.15, 0.16, -0.001]
    assert_allclose(read_aeronet(path, 1020)["aod"][0], 0.1 * (1020 / 870) ** -1.6)
    with pytest.raises(InputError, match="in nm"):
        read_aeronet(path, 0.55)


def test_overlapping_downloads_count_once_and_the_higher_level_wins(write):
    early = write(HEAD.replace("2.0", "1.5") + NAMES + ROWS[0] + ROWS[1].replace("0.16", "0.2"), "a")
    late = write(HEAD.replace("São_Test", "SA\u0303O_TEST") + NAMES + "".join(ROWS[1:]) + ROWS[1], "b")
    days = ROWS[0].replace("10:00:05", "12:00:00")
    daily = write(HEAD + "Daily Averages,UNITS\n" + NAMES + days + days.replace("03:04", "09:04"), "c")
    table = read_aeronet([daily, early, late, late], all_columns=True)
    assert_allclose(table["aod"], [*EXPECTED, EXPECTED[0]])
    assert list(table["level"]) == [1.5, 2, 2, 2]
    assert list(table["averaging"]) == ["none", "none", "none", "day"]
    assert len(read_aeronet([early, late], min_level=2)) == 2


def test_a_hand_held_photometer_moves(write):
    table = read_aeronet(
        write(
            "Version 3; LEVEL 2.0 Maritime Aerosol Network (MAN) Measurements\n"
            "Ship_08,All Points\nNote\nPI=x\n"
            "Date(dd:mm:yyyy),Time(hh:mm:ss),Air Mass,Latitude,Longitude,AOD_500nm,AOD_675nm,STD_500nm,"
            "440-870nm_Angstrom_Exponent,Last_Processing_Date(dd:mm:yyyy),Microtops_Number\n"
            "01:05:2008,10:00:00,1.2,10.5,-20.5,0.25,0.15,9,1.5,01:01:2020,77\n"
            "02:05:2008,10:00:00,1.2,12.5,-21.5,0.25,0.15,9,1.5,01:01:2020,77\n"
        )
    )
    assert table[["site", "latitude", "angstrom_exponent"]].values.tolist() == [
        ["Ship_08", 10.5, 1.5],
        ["Ship_08", 12.5, 1.5],
    ]
    assert_allclose(table["aod"], EXPECTED[0])


def test_a_table_without_positions_takes_them_from_a_site_list_or_the_user(write):
    own = write("site,time,tau_500,tau_675\nA,2020-01-01 10:00,0.25,0.15\n", "own.csv")
    sites = write("Site_Name,Longitude(decimal_degrees),Latitude(decimal_degrees)\nA,2.5,48.5\n", "sites")
    values = ["tau_500", "tau_675"]
    with pytest.raises(InputError, match="--position"):
        read_aeronet(own, values=values)
    for table in (
        read_aeronet([own, sites], values=values),
        read_aeronet(own, values=values, position=(48.5, 2.5)),
    ):
        assert_allclose(table[["latitude", "longitude", "aod"]], [[48.5, 2.5, EXPECTED[0]]])


def test_empty_answers_warn_and_failed_downloads_are_refused(write):
    with pytest.warns(match="no data for this query"):
        assert read_aeronet(write("AERONET Data Download (Version 3 Direct Sun)\n")).empty
    with pytest.warns(match="no record"):
        assert read_aeronet(write(HEAD + NAMES)).empty
    with pytest.raises(InputError, match=r"not an AERONET file.*Error: no site"):
        read_aeronet(write("<html><body>Error: no site</body></html>"))
    with pytest.raises(InputError, match=r"line 9 .*truncated"):
        read_aeronet(write(TEXT[:-30]))


def test_a_long_table_whose_parts_are_read_in_different_ways(write):
    rows = ["2020-01-01;1,5;2,5;1,022\n"] * 20_001 + ['"2020-01-01";1,5;2,5;"1.022,5"\n']
    assert set(read_points(write("time;lat;lon;height\n" + "".join(rows)))["height"]) == {1.022, 1022.5}


def test_the_command_writes_a_table_that_reads_back(write, tmp_path):
    output = tmp_path / "out.csv"
    assert main(["aeronet", str(write(TEXT)), "-o", str(output)]) == 0
    assert output.read_text().startswith(
        "site,time,latitude,longitude,elevation,aod,angstrom_exponent\nSão_Test,2019-04-03T10:00:05Z,-23.5,"
    )
    assert_allclose(read_aeronet(output)["aod"], EXPECTED)
    with pytest.warns(match="taken as 550 nm"):
        assert_allclose(read_aeronet(output, 500)["aod"][0], EXPECTED[0] * 1.1**1.6)


SUN_3 = {"AOD_500nm": "aod_500", "AOD_675nm": "aod_675", "440-870_Angstrom_Exponent": "angstrom_exponent"}
SUN_2 = {"AOT_500": "aod_500", "AOT_675": "aod_675", "440-870Angstrom": "angstrom_exponent"}
SDA = {"Total_AOD_500nm[tau_a]": "aod_500", "FineModeFraction_500nm[eta]": "fine_fraction_500"}
SIZES = {"0.050000": "dv_dlnr_0.05", "15.000000": "dv_dlnr_15"}
ALBEDO = {"Single_Scattering_Albedo[675nm]": "ssa_675"}
REAL_FILES = {
    "070101_101231_Marambio.dubovik": {"AOT_870": "aod_870", "SSA440-T": "ssa_440", **SIZES},
    **{f"140330_140330_Lille.lev{level}": SUN_2 for level in (10, 15, 20)},
    "920801_170401_Abisko.lev20": SUN_2,
    "160128_160128_Exeter_MO.siz": SIZES,
    "20160202_20160202_Exeter_MO.siz": SIZES,
    "aeronet-inv-ALM15-SIZ-example.txt": SIZES,
    "19930101_20190209_Taihu.all": {"AOD_Coincident_Input[440nm]": "aod_440", **SIZES, **ALBEDO},
    "19930101_20251101_Dushanbe.ONEILL_lev20": SDA,
    "20220501_20220531_GasLab_SJ_CostaRica.ONEILL_lev15": SDA,
    "aeronetsda_testdata.csv": SDA,
    "19930101_20251101_Dushanbe.lev20": SUN_3,
    "20000101_20241231_Sao_Paulo.lev15": SUN_3,
    "20160101_20161231_Itajuba.lev20": SUN_3,
    "20190101_20191231_Sao_Paulo.lev20": SUN_3,
    "aeronet-AOD15-example.txt": SUN_3,
    "aeronet_aod.dat": SUN_3,
    "20160101_20161231_Itajuba.tot_lev20": {"AOD_500nm-AOD": "aod_500", "AOD_675nm-AOD": "aod_675"},
    "aeronet_cad.dat": {"AOD_Coincident_Input[675nm]": "aod_675"},
    "aeronet_ssa.dat": ALBEDO,
    "aeronet_tab.dat": {"Absorption_AOD[440nm]": "absorption_aod_440"},
    "physicist155_aeronet.csv": {"Refractive_Index-Imaginary_Part[870nm]": "imaginary_index_870"},
}


def text_records(path):
    """Each row's site, time, position and cells, read with the csv module alone."""
    lines = path.read_text().splitlines()
    start = next(n for n, line in enumerate(lines) if re.search(r"Date_?\(|^Month", line))
    stated = dict(re.findall(r"(\w+)=([^,]+)", "".join(line + "," for line in lines[:start])))
    for row in csv.DictReader(lines[start:]):

        def cell(pattern, default=None, row=row):
            return next((text for name, text in row.items() if re.match(pattern, name)), default)

        stamp = row.get("Month") or f"{cell('Date')} {cell('Time')}"
        time = datetime.strptime(stamp, "%Y-%b" if "Month" in row else "%d:%m:%Y %H:%M:%S")
        site = cell(r"(AERONET_)*Site(_Name)?$", stated.get("Location", stated.get("Locations", lines[1])))
        keys = {"Latitude": "lat", "Longitude": "long", "Elevation": "elev"}
        yield site, time, [float(cell(f"(Site_)?{name}", stated.get(key))) for name, key in keys.items()], row


@pytest.mark.parametrize("name", REAL_FILES)
def test_real_files_agree_with_their_text(data_folder, name):
    path = data_folder / "aeronet" / name
    table = read_aeronet(path, all_columns=True).set_index(["site", "time"]).to_dict("index")
    got, expected = [], []
    for site, time, place, row in text_records(path):
        numbers = {
            ours: float(row[theirs].replace("N/A", "-999")) for theirs, ours in REAL_FILES[name].items()
        }
        numbers = {key: value for key, value in numbers.items() if value > -999}
        if numbers or (site, time) in table:
            numbers |= dict(zip(["latitude", "longitude", "elevation"], place, strict=True))
            if min(numbers.get("aod_500", 0), numbers.get("aod_675", 0)) > 0:
                numbers["aod"] = between(500, numbers["aod_500"], 675, numbers["aod_675"])
            record = table.pop((site, time))
            got += [record[key] for key in numbers]
            expected += numbers.values()
    assert expected and not table
    assert_allclose(got, expected, rtol=1e-12)


@pytest.mark.parametrize("name", ["locations.txt", "locations_v3.txt", "locations_v3.csv"])
def test_real_site_lists(data_folder, name):
    path = data_folder / "aeronet" / f"aeronet_{name}"
    rows = list(csv.reader(path.read_text().splitlines()))[2:]
    table = read_aeronet(path)
    assert list(table["site"]) == [row[0] for row in rows]
    expected = np.array([row[1:] for row in rows], float)
    assert_allclose(
        table[["longitude", "latitude", "elevation"]], np.where(expected == -999, np.nan, expected)
    )


def test_a_real_workbook_has_a_site_on_each_sheet(data_folder):
    path = data_folder / "aeronet/AERONET_DATA.xlsx"
    table = read_aeronet(path)
    for sheet in openpyxl.load_workbook(path):
        names, *rows = sheet.values
        rows = pd.DataFrame(rows, columns=names)
        expected = [between(500, short, 675, long) for short, long in rows[["AOD_500nm", "AOD_675nm"]].values]
        assert_allclose(sorted(table["aod"][table["site"] == sheet.title]), sorted(expected))


def test_real_products_of_one_inversion_are_joined(data_folder):
    folder = data_folder / "aeronet"
    table = read_aeronet([folder / f"aeronet_{kind}.dat" for kind in ("ssa", "cad", "tab")], all_columns=True)
    assert len(table) == 73
    assert table["aod"].notna().all()
    assert table["ssa_440"].count() == table["absorption_aod_440"].count() > 0
    assert len(read_aeronet(folder.glob("*Lille*"))) == 28
