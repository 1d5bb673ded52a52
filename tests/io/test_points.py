import datetime
import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pyaod import InputError
from pyaod.io import TableFormat, read_points, write_points

PLAIN = """site,time,latitude,longitude,aod
São Paulo,2019-03-04T12:30:00Z,-23.5615,-46.735,0.125
NA,2019-03-14T01:05:00Z,38.9925,-76.84,1.25
007,2019-11-02T00:00:00Z,50.612,3.142,-999.
"""
TIMES = ["2019-03-04T12:30:00Z", "2019-03-14T01:05:00Z", "2019-11-02T00:00:00Z"]


def read(tmp_path, content, *values, **options):
    path = tmp_path / "points.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_points(path, values or None, table_format=TableFormat(**options))


def with_times(*times, text=PLAIN):
    for old, new in zip(TIMES, times, strict=True):
        text = text.replace(old, new)
    return text


def check(points):
    assert list(points["site"]) == ["São Paulo", "NA", "007"]
    assert list(points["time"]) == [pd.Timestamp(time[:-1]) for time in TIMES]
    np.testing.assert_allclose(points["latitude"], [-23.5615, 38.9925, 50.612])
    np.testing.assert_allclose(points["longitude"], [-46.735, -76.84, 3.142])
    np.testing.assert_allclose(points["aod"], [0.125, 1.25, np.nan])


RESAVED = {
    "plain": PLAIN,
    "macOS accents, no-break space": PLAIN.replace("ão ", "a\u0303o\xa0"),
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1")},
    "gzip": gzip.compress(PLAIN.encode()),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "decimal commas": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in PLAIN.splitlines()),
    "blank rows": PLAIN.replace("\n", "\n\n,,,,\n"),
    "title": "Site list, time series of AOD\n# by us\n\n" + PLAIN,
    "padded": PLAIN.replace(",", " , ").replace("\n", ",\n"),
    "names": PLAIN.replace("site,time,latitude,longitude,aod", "Station,Time (UTC),LAT,Long [deg],AOD"),
    "hemispheres": PLAIN.replace("-23.5615", "23.5615 S").replace("-76.84", "76°50'24\u2033W"),
    "east to 360": PLAIN.replace("-76.84", "283.16"),
    "day first": with_times("4/3/2019 12:30", "14/3/2019 1:05", "2/11/2019"),
    "month first": with_times("3/4/19 12:30 PM", "3/14/19 1:05 AM", "11/2/19 12:00 AM"),
    "month names": with_times("04-MAR-2019 12:30", '"March 14th, 2019 01:05"', "2 Nov 19"),
    "zones": with_times("2019-03-04 09:30-03:00", "2019/03/14 06:35 +0530", "2019-11-02 00:00 UTC"),
    "compact": with_times("201903041230", "20190730105", "20191102T000000Z"),
    "compact, as floats": with_times("201903041230.0", "20190730105.0", "20191102.0"),
    "units": PLAIN.replace("aod\n", "aod\n,UTC,degrees_north,degrees_east,-\n"),
    "unnamed last column": PLAIN.replace("\n", ",7\n").replace("aod,7", "aod,"),
    "serial": with_times("43528.5208333", "43538.0451389", "43771"),
    "two columns": with_times(
        "04.03.2019,12:30", "14.03.2019,1:05", "02.11.2019,0:00", text=PLAIN.replace("time", "date,time")
    ),
    "calendar": with_times(
        "2019,3,4,12,30",
        "2019,3,14,1,5",
        "2019,11,2,0,0",
        text=PLAIN.replace("time", "year,month,day,hour,minute"),
    ),
}


@pytest.mark.parametrize("name", RESAVED)
def test_resaved_tables_give_the_same_numbers(tmp_path, name):
    check(read(tmp_path, RESAVED[name], "aod"))


def test_workbook_with_typed_cells_and_a_sheet_of_notes(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["About", "these data"])
    sheet = workbook.create_sheet("data")
    sheet.append(["Our campaign"])
    sheet.append(["site", "time", "lat", "lon", "aod"])
    for line in PLAIN.splitlines()[1:]:
        site, time, *numbers = line.split(",")
        sheet.append([site, datetime.datetime.fromisoformat(time[:-1]), *map(float, numbers)])
    path = tmp_path / "book.xlsx"
    workbook.save(path)
    check(read_points(path))

    workbook.copy_worksheet(sheet)
    workbook.save(path)
    with pytest.raises(InputError, match="--sheet"):
        read_points(path)
    check(read_points(path, table_format=TableFormat(sheet="data")))


def test_ambiguous_dates_name_the_option_that_settles_them(tmp_path):
    text = with_times("1/1/2019", "03/04/2019", "2/11/2019")
    with pytest.raises(InputError, match=r"line 3: day and month .* --date-order dmy or --date-order mdy"):
        read(tmp_path, text)
    assert read(tmp_path, text, date_order="dmy")["time"][1] == pd.Timestamp("2019-04-03")
    assert read(tmp_path, text, date_order="mdy")["time"][1] == pd.Timestamp("2019-03-04")
    assert read(tmp_path, text.replace("time", "date (mm/dd/yyyy)"))["time"][1] == pd.Timestamp("2019-03-04")


def test_thousands_separators_are_told_from_decimal_marks(tmp_path):
    header = "time;lat;lon;height\n"
    assert read(tmp_path, header + "2020-01-01;1,5;2;1.022\n")["height"][0] == 1022
    assert read(tmp_path, header + "2020-01-01;1.5;2;1,022\n")["height"][0] == 1022
    assert read(tmp_path, header + "2020-01-01;1,5;2;1,022\n")["height"][0] == 1.022
    with pytest.raises(InputError, match="--decimal"):
        read(tmp_path, header + "2020-01-01;1;2;1,022\n", "height")
    assert read(tmp_path, header + "2020-01-01;1;2;1,022\n", decimal=",")["height"][0] == 1.022


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN.replace("São Paulo", "Paris, Texas"), "line 2 has 6 fields"),
        (PLAIN[:-14], "line 4 has 3 fields.*truncated"),
        (PLAIN.replace("1.25", "1.2x"), "line 3: '1.2x' is not a number"),
        (PLAIN.replace("38.9925", "138.9"), "line 3: 138.9 is not a latitude"),
        (PLAIN.replace("03-14", "02-30"), "line 3: .* not a valid date"),
        (PLAIN.replace("01:05:00Z", "01:05 EST"), "line 3: .* not a valid time"),
        (with_times("13/1/2019", "1/13/2019", "1/1/2019"), "no other order fits"),
        (PLAIN.replace("latitude", "north"), "--column latitude=NAME"),
        (PLAIN.replace("aod", "tau"), "no single column is named 'aod'"),
        (b"\x00\x01\x02\x00" * 50, "binary"),
        (gzip.compress(PLAIN.encode())[:-20], "truncated"),
        (b"PK\x03\x04 not a workbook", "xlsx"),
    ],
)
def test_bad_tables_are_refused_with_file_and_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"points.csv.*{cause}"):
        read(tmp_path, text, "aod")


def test_columns_can_be_named_and_unnamed_sites_take_their_position(tmp_path):
    points = read(
        tmp_path, "when,north,lon,note\n2020-01-01,-1.5,2,x\n", columns={"time": "when", "latitude": "north"}
    )
    assert points.to_dict("list") == {
        "site": ["1.5000S 2.0000E"],
        "time": [pd.Timestamp("2020-01-01")],
        "latitude": [-1.5],
        "longitude": [2.0],
    }


def test_written_names_are_no_formulas_and_come_back_unchanged(tmp_path):
    points = read(tmp_path, PLAIN).assign(site=['=HYPERLINK("x","y")', "-1+2", "'@a"])
    write_points(points, tmp_path / "out.csv")
    assert list(pd.read_csv(tmp_path / "out.csv")["site"].str[0]) == ["'"] * 3
    pd.testing.assert_frame_equal(read_points(tmp_path / "out.csv"), points, check_dtype=False)


@pytest.mark.parametrize(
    ("name", "value", "time", "spelling"),
    [
        ("fusion/NE_AERONET_MAIAC_2023.csv", "AERONET_AOD", "AERONET_Date", "%m/%d/%Y"),
        ("fusion/misr_aeronet.csv", "mean_AOD0558b", "time_utc", "ISO8601"),
        ("fusion/new_england_fields/misr_pixels_2003_2007.csv.gz", "aod_558", "time_utc", "ISO8601"),
        ("maiac/mexico_city/MX_2015-2024_AERONET_L2.csv", "aod_550.1", "date", "%d/%m/%Y %H:%M"),
        ("maiac/mexico_city/MX_C61_1KM.csv", "AOD_055", "timestamp", "%Y%j%H%M"),
    ],
)
def test_real_tables_agree_with_pandas(data_folder, name, value, time, spelling):
    expected = pd.read_csv(data_folder / name, dtype={time: str})
    points = read_points(data_folder / name, value, require=["time"])
    np.testing.assert_array_equal(points["time"], pd.to_datetime(expected[time], format=spelling))
    np.testing.assert_allclose(points[value], expected[value].replace(-999, np.nan), rtol=1e-14)


def test_names_in_another_code_page_are_reported(tmp_path):
    with pytest.warns(match="save the file as UTF-8"):
        read(tmp_path, PLAIN.replace("São Paulo", "Москва").encode("cp1251"))
