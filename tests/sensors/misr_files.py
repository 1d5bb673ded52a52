"""Writers of files in the layout of NASA's MISR products, for tests and benchmarks.

Names, shapes, types and attributes follow header dumps of real files. Nothing here comes from the
reader: constants are written out again, so that a slip in one does not cancel in the other.
"""

import ctypes
from pathlib import Path

import h5netcdf
import numpy as np
from pyhdf import _hdfext
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD, SDC
from pyhdf.V import V
from pyhdf.VS import VS

PATH, ORBIT = 117, 58421
CAMERAS = ("DF", "CF", "BF", "AF", "AN", "AA", "BA", "CA", "DA")
BANDS = ("Blue", "Green", "Red", "NIR")
SCALE = (0.0472, 0.0465, 0.0385319963, 0.0246702489)
IRRADIANCE = (1871.294, 1851.302, 1524.957, 969.6405)
SUN_DISTANCE = 0.9846
OZONE_DEPTH = np.array([5.67e-6, 1.04e-4, 4.89e-5, 3.94e-6])
OUT_OF_BAND = np.array(
    [
        [1.0106, -0.0057, -0.0038, -0.0011],
        [-0.0080, 1.0200, -0.0086, -0.0034],
        [-0.0060, -0.0048, 1.0145, -0.0036],
        [-0.0048, -0.0033, -0.0136, 1.0217],
    ]
)
HIDDEN, OFF_SWATH, OCEAN, BAD = 65511, 65515, 65519, 65523
SOLAR_AZIMUTH = 335.0
_TYPES = {
    "uint8": SDC.UINT8,
    "int16": SDC.INT16,
    "uint16": SDC.UINT16,
    "float32": SDC.FLOAT32,
    "float64": SDC.FLOAT64,
}


class _ChunkDefinition(ctypes.Structure):
    _fields_ = (
        ("lengths", ctypes.c_int32 * 32),
        ("compression", ctypes.c_int32),
        ("model", ctypes.c_int32),
        ("level", ctypes.c_int32),
        ("unused", ctypes.c_int32 * 16),
    )


def _deflate_by_block(field, block_shape):
    """pyhdf does not wrap SDsetchunk. With it, blocks that are never written take no room."""
    definition = _ChunkDefinition((1, *block_shape), SDC.COMP_DEFLATE, 0, 1)
    chunked_and_compressed = 3
    assert ctypes.CDLL(_hdfext.__file__).SDsetchunk(field._id, definition, chunked_and_compressed) == 0


def block_time(block):
    return np.datetime64("2010-12-12T02:13:00.261760") + np.timedelta64(20_800, "ms") * block


def write_product(folder, name, blocks, grids, *, grid_attributes=None, attributes=None, plain=None):
    """Write HDF-EOS grids: {grid: {field: (values (block, ...), fill)}}. `plain` fields have no blocks."""
    path = Path(folder) / name
    parts = name.split("_")
    inventory = {"LOCALGRANULEID": f'"{name}"', "SHORTNAME": '"MISR"'}
    if orbits := [part for part in parts if part[0] == "O"]:
        inventory["ORBITNUMBER"] = int(orbits[0][1:])
    file = SD(str(path), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    file.coremetadata = "".join(
        f"OBJECT = {key}\n NUM_VAL = 1\n VALUE = {value}\nEND_OBJECT = {key}\n"
        for key, value in inventory.items()
    )
    path_number = next(int(part[1:]) for part in parts if part[0] == "P")
    defaults = {"Path_number": path_number, "Start_block": blocks[0], "End block": blocks[-1]}
    for key, value in (defaults | (attributes or {})).items():
        file.attr(key).set(SDC.INT32, value)
    references = {grid: [] for grid in grids}
    for grid, fields in grids.items():
        for key, (values, fill) in fields.items():
            field = file.create(key, _TYPES[values.dtype.name], (180, *values.shape[1:]))
            field.setfillvalue(fill)
            _deflate_by_block(field, values.shape[1:])
            field[blocks[0] - 1 : blocks[-1]] = values
            references[grid].append(field.ref())
            field.endaccess()
    for key, values in (plain or {}).items():
        field = file.create(key, _TYPES[values.dtype.name], values.shape)
        field[:] = values
        field.endaccess()
    file.end()
    _write_groups(path, blocks, references, grid_attributes or {})
    return path


def _write_groups(path, blocks, references, grid_attributes):
    file = HDF(str(path), HC.WRITE)
    tables, groups = VS(file), V(file)
    for name, members in references.items():
        grid, fields, attributes = (groups.create(key) for key in (name, "Data Fields", "Grid Attributes"))
        grid._class = "GRID"
        for reference in members:
            fields.add(HC.DFTAG_NDG, reference)
        for key, (kind, value) in grid_attributes.get(name, {}).items():
            table = tables.create(key, [("AttrValues", kind, 1)])
            table._class = "Attr0.0"
            table.write([[value]])
            attributes.insert(table)
            table.detach()
        for group in (fields, attributes):
            grid.insert(group)
            group.detach()
        grid.detach()
    table = tables.create("PerBlockMetadataTime", [("BlockCenterTime", HC.CHAR8, 28)])
    no_time = "0000-00-00T00:00:00.000000"
    table.write([[f"{block_time(b) if b in blocks else no_time}Z"] for b in range(1, blocks[-1] + 1)])
    table.detach()
    groups.end()
    tables.end()
    file.close()


def write_camera(folder, camera, blocks, stored, *, product="TERRAIN_GM", orbit=ORBIT, version="F03_0024"):
    """`stored` holds each band's uint16 (block, line, sample), at 275 m or 1.1 km."""
    grids, attributes = {}, {}
    for band, values, scale, irradiance in zip(BANDS, stored, SCALE, IRRADIANCE, strict=True):
        grids[f"{band}Band"] = {f"{band} Radiance/RDQI": (values, OFF_SWATH)}
        attributes[f"{band}Band"] = {
            "Block_size.resolution_x": (HC.INT32, 140_800 // values.shape[1]),
            "Block_size.resolution_y": (HC.INT32, 140_800 // values.shape[1]),
            "Block_size.size_x": (HC.INT32, values.shape[1]),
            "Block_size.size_y": (HC.INT32, values.shape[2]),
            "Scale factor": (HC.FLOAT64, scale),
            "std_solar_wgted_height": (HC.FLOAT32, irradiance),
            "SunDistanceAU": (HC.FLOAT64, SUN_DISTANCE),
        }
    name = f"MISR_AM1_GRP_{product}_P{PATH:03}_O{orbit:06}_{camera}_{version}.hdf"
    number = {"Camera": CAMERAS.index(camera) + 1}
    return write_product(folder, name, blocks, grids, grid_attributes=attributes, attributes=number)


def encode(reflectance, solar_zenith, view_zenith, camera, ozone=300.0):
    """One camera's reflectance (block, line, sample, band) as the counts of global mode."""
    cos_sun, cos_view = (np.cos(np.radians(angle))[..., None] for angle in (solar_zenith, view_zenith))
    absorbed = reflectance * cos_sun * np.exp(-ozone * OZONE_DEPTH * (1 / cos_sun + 1 / cos_view))
    radiance = absorbed @ np.linalg.inv(OUT_OF_BAND).T * IRRADIANCE / (np.pi * SUN_DISTANCE**2)
    counts = np.rint(radiance / SCALE).clip(0, 16376)
    stored = np.where(np.isfinite(counts), 4 * counts, OFF_SWATH).astype(np.uint16)
    return [
        values.repeat(4, axis=1).repeat(4, axis=2) if band == "Red" or camera == "AN" else values.copy()
        for band, values in zip(BANDS, np.moveaxis(stored, -1, 0), strict=True)
    ]


def write_geometry(folder, blocks, solar_zenith, view_zenith, relative_azimuth, *, orbit=ORBIT):
    """Angles by region (block, 8, 32[, camera]), with pyaod's azimuth. NaN becomes a fill."""
    angles = {"SolarZenith": solar_zenith, "SolarAzimuth": np.full(solar_zenith.shape, SOLAR_AZIMUTH)}
    for view, camera in enumerate(CAMERAS):
        angles[f"{camera.title()}Zenith"] = view_zenith[..., view]
        # Azimuths give the direction in which light travels, so light sent back to the Sun is at 180.
        angles[f"{camera.title()}Azimuth"] = (SOLAR_AZIMUTH + 180 + relative_azimuth[..., view]) % 360
    fields = {key: (np.nan_to_num(values.astype(float), nan=-444), -555.0) for key, values in angles.items()}
    name = f"MISR_AM1_GP_GMP_P{PATH:03}_O{orbit:06}_F03_0013.hdf"
    return write_product(folder, name, blocks, {"GeometricParameters": fields})


def write_orbit(
    folder, blocks, reflectance, solar_zenith, view_zenith, relative_azimuth, *, ozone=300.0, edit=None
):
    """Write nine cameras and their geometry from arrays that broadcast to (block, 128, 512, ...).

    `edit(camera, stored)` may change a camera's counts before they are written.
    """
    shape = (len(blocks), 128, 512)
    reflectance = np.broadcast_to(reflectance, (*shape, 4, 9))
    sun = np.broadcast_to(solar_zenith, shape)
    view, azimuth = (np.broadcast_to(angle, (*shape, 9)) for angle in (view_zenith, relative_azimuth))
    files = []
    for position, camera in enumerate(CAMERAS):
        stored = encode(reflectance[..., position], sun, view[..., position], camera, ozone)
        if edit:
            edit(camera, stored)
        files.append(write_camera(folder, camera, blocks, stored))
    regions = (a.reshape(-1, 8, 16, 32, 16, *a.shape[3:]).mean(axis=(2, 4)) for a in (sun, view, azimuth))
    return [*files, write_geometry(folder, blocks, *regions)]


def write_geography(folder, blocks, elevation=0, feature=1, *, path=PATH):
    shape = (len(blocks), 128, 512)
    fields = {
        "AveSceneElev": (np.full(shape, elevation, np.int16), 0),
        "SurfaceFeatureID": (np.full(shape, feature, np.uint8), 0),
    }
    extent = {"Start_block": 1, "End block": 180}
    name = f"MISR_AM1_AGP_P{path:03}_F01_24.hdf"
    return write_product(folder, name, blocks, {"Standard": fields}, attributes=extent)


def write_v22(folder, blocks, *, aod=0.2, quality=1, mask=0, pressure=1000.0, ozone=300.0, phase=None):
    """`aod` broadcasts to (block, 8, 32, band), and `phase` is (angles, values (21, angle, band))."""
    regions = (len(blocks), 8, 32)
    grids = {
        "RegParamsAer": {
            "RegBestEstimateSpectralOptDepth": (np.full((*regions, 4), aod, np.float32), -9999.0),
            "RegBestEstimateQA": (np.full(regions, quality, np.uint8), 253),
        },
        "RegParamsEnvironmental": {
            "ColOzAbund": (np.full(regions, ozone, np.float32), -9999.0),
            "SfcPres": (np.full(regions, pressure, np.float32), -9999.0),
            "SfcWindsp": (np.full(regions, 4.5, np.float32), -9999.0),
        },
        "SubregParamsAer": {"RetrAppMask": (np.full((len(blocks), 128, 512, 4, 9), mask, np.uint8), 253)},
    }
    angle, values = phase or (np.linspace(0, 180, 205), np.ones((21, 205, 4)))
    plain = {"Spectral Phase Functions": np.float32(values), "Scattering angle": np.float32(angle)}
    name = f"MISR_AM1_AS_AEROSOL_P{PATH:03}_O{ORBIT:06}_F12_0022.hdf"
    return write_product(folder, name, blocks, grids, plain=plain)


def write_v23(folder, aod, latitude, longitude, seconds, *, epoch="2010-12-12T02:27:14.261760Z"):
    """Fields (line, sample) and a time for each line, with NaN for what is missing."""
    path = Path(folder) / f"MISR_AM1_AS_AEROSOL_P{PATH:03}_O{ORBIT:06}_F13_0023.nc"
    with h5netcdf.File(path, "w") as file:
        file.attrs.update(Path_number=PATH, Orbit_number=ORBIT, Local_granule_id=path.name)
        group = file.create_group("4.4_KM_PRODUCTS")
        group.dimensions = dict(zip(("X_Dim", "Y_Dim"), np.shape(aod), strict=True))
        for name, values in (
            ("Aerosol_Optical_Depth", aod),
            ("Latitude", latitude),
            ("Longitude", longitude),
        ):
            stored = np.nan_to_num(np.float32(values), nan=-9999)
            group.create_variable(name, ("X_Dim", "Y_Dim"), data=stored, fillvalue=np.float32(-9999))
        time = group.create_variable("Time", ("X_Dim",), data=np.nan_to_num(np.float64(seconds), nan=-9999))
        time.attrs.update(units=f"seconds since {epoch}", calendar="standard")
    return path
