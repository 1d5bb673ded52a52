"""Small files that ask for more than a limit allows: how each is made, the command, and the cause."""

import bz2
import gzip
import io
import struct
import tarfile
import zipfile

import h5py
import numpy as np

HEADER, ROW = b"site,time,lat,lon,aod\n", b"A,2020-01-01 10:00,1,2,0.1\n"
MEGABYTE = 2**20


def repeated(path, start, piece, count):
    """Gzip's members follow each other, so a long file is made from one short one."""
    path.write_bytes(gzip.compress(start) + gzip.compress(piece) * count)


def huge_geotiff(path, side=200_000, **profile):
    import rasterio

    profile = {"tiled": True, "blockxsize": 4096, "blockysize": 4096, "count": 1} | profile
    transform = rasterio.Affine(1e-4, 0, 0, 0, -1e-4, 20)
    rasterio.open(
        path,
        "w",
        "GTiff",
        side,
        side,
        dtype="float32",
        crs="EPSG:4326",
        transform=transform,
        sparse_ok=True,
        compress="deflate",
        **profile,
    ).close()


def unwritten(path, shape, chunks=True):
    with h5py.File(path, "w") as file:
        aod = file.create_dataset("aod", shape, "f4", chunks=chunks)
        for axis, (name, limit) in enumerate((("time", 1e4), ("lat", 80), ("lon", 170))):
            small = shape[axis] < 10**6
            scale = file.create_dataset(
                name,
                shape[axis : axis + 1],
                "f8",
                np.linspace(0, limit, shape[axis]) if small else None,
                chunks=True,
            )
            scale.make_scale()
            aod.dims[axis].attach_scale(scale)
        file["time"].attrs["units"] = "days since 2000-01-01"


def deep_groups(path):
    with h5py.File(path, "w") as file:
        file.create_group("/".join("g" * 100))


def zip_of_zeros(path, name="a.csv", megabytes=300, **others):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for other, text in others.items():
            archive.writestr(other, text)
        with archive.open(name, "w") as member:
            member.writelines([bytes(MEGABYTE)] * megabytes)


def nested_zips(path):
    content = HEADER + ROW
    for _ in range(5):
        outer = io.BytesIO()
        with zipfile.ZipFile(outer, "w") as archive:
            archive.writestr("inner", content)
        content = outer.getvalue()
    path.write_bytes(content)


def many_members(path):
    with zipfile.ZipFile(path, "w") as archive:
        for number in range(100_001):
            archive.writestr(str(number), b"")


def tar_declaring(path, kind, size):
    entry = tarfile.TarInfo("a.csv")
    entry.type, entry.size = kind, size
    repeated(path, entry.tobuf(tarfile.GNU_FORMAT), bytes(MEGABYTE), 4000)


def workbook(path, rows):
    import openpyxl

    plain = io.BytesIO()
    openpyxl.Workbook().save(plain)
    sheet = f'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>{rows}</sheetData></worksheet>'
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            archive.writestr(name, sheet if name.endswith("sheet1.xml") else source.read(name))


TABLE, MAP, OPTIONS = (
    "aeronet {} -o out.csv",
    "export {} -o out.csv",
    "retrieve scene.nc -o out.nc --options {}",
)
CASES = {
    "a huge raster": (huge_geotiff, MAP, "rows to write"),
    "a huge raster to draw": (huge_geotiff, "plot {} -o out.png", "cells in a map"),
    "a huge raster to convert": (huge_geotiff, "export {} -o out.tif", "cells in a map"),
    "a huge raster as a cube": (huge_geotiff, "maiac {} --first-date 2020-01-01 -o out.nc", "cells"),
    "a huge block": (
        lambda path: huge_geotiff(path, 4096, count=100, interleave="pixel"),
        MAP,
        "store it in tiles",
    ),
    "a huge map": (lambda path: unwritten(path, (1, 20_000, 20_000)), MAP, "cells in a map"),
    "a huge axis": (lambda path: unwritten(path, (1, 10**9, 2)), MAP, "steps along an axis"),
    "a huge series": (
        lambda path: unwritten(path, (500, 2000, 2000)),
        "grid {} -o out.nc",
        "too large for a file",
    ),
    "a huge cube": (
        lambda path: unwritten(path, (500, 2000, 2000)),
        "impute {} -o out.nc",
        "too large for a file",
    ),
    "too many overlays": (lambda path: unwritten(path, (2000, 9, 9)), "export {} -o out.kmz", "overlays"),
    "deep groups": (deep_groups, MAP, "levels of nesting"),
    "a classic header": (
        lambda path: path.write_bytes(b"CDF\5" + struct.pack(">qiq", 0, 10, 2**60)),
        MAP,
        "variables",
    ),
    "an endless line": (
        lambda path: repeated(path, HEADER, b"7" * MEGABYTE, 4000),
        TABLE,
        "characters in a line",
    ),
    "an endless late line": (
        lambda path: repeated(path, HEADER + ROW * 999, b"7" * MEGABYTE, 4000),
        TABLE,
        "in a line",
    ),
    "endless rows": (lambda path: repeated(path, HEADER, ROW * 40_000, 4000), TABLE, "lines, which is"),
    "endless blank rows": (
        lambda path: repeated(path, HEADER, b"\n" * MEGABYTE, 4000),
        MAP,
        "lines, which is",
    ),
    "an endless page": (lambda path: repeated(path, b"<html>", b"<br>\n" * 200_000, 4000), TABLE, "web page"),
    "too many columns": (
        lambda path: path.write_bytes(HEADER[:-1] + b",x" * 20_000 + b"\n"),
        TABLE,
        "columns",
    ),
    "a zip of zeros": (zip_of_zeros, TABLE, "500 times"),
    "bzip2 of zeros": (
        lambda path: path.write_bytes(bz2.compress(bytes(16 * MEGABYTE)) * 999),
        TABLE,
        "500 times",
    ),
    "zips within zips": (nested_zips, TABLE, "within each other"),
    "too many members": (many_members, TABLE, "members"),
    "a huge tar member": (lambda path: tar_declaring(path, tarfile.REGTYPE, 10**11), TABLE, "when unpacked"),
    "a huge tar name": (lambda path: tar_declaring(path, b"L", 4 * 10**9), TABLE, "a header of"),
    "a workbook of zeros": (
        lambda path: zip_of_zeros(path, "xl/a.xml", **{"[Content_Types].xml": ""}),
        TABLE,
        "500 times",
    ),
    "a far row": (
        lambda path: workbook(path, '<row r="2000000000"><c><v>1</v></c></row>'),
        TABLE,
        "rows in a sheet",
    ),
    "far columns": (
        lambda path: workbook(
            path, "".join(f'<row><c r="XFD{n}"><v>1</v></c></row>' for n in range(1, 9999))
        ),
        TABLE,
        "cells",
    ),
    "nested options": (lambda path: path.write_text("seed = " + "[" * 100_000), OPTIONS, "levels of nesting"),
    "a long key": (lambda path: path.write_text("a." * 200_000 + "a = 1"), OPTIONS, "levels of nesting"),
    "a nested table": (
        lambda path: path.write_text("[" + "a." * 200_000 + "a]"),
        "table build --sensor {} -o out.nc",
        "nesting",
    ),
    "nested regions": (
        lambda path: path.write_text('{"a":' * 100_000),
        "grid {0} --region {0} -o out.nc",
        "nesting",
    ),
}
