"""Small scenes, results and granules that need no data folder."""

import numpy as np
import xarray as xr
from pyhdf.SD import SD, SDC

SMOKE_GRANULE = "modis/MOD04_L2.A2017215.1935.061.2017317023910.hdf"
COLLECTION_4_GRANULE = "modis/MOD04_L2.A2001066.0000.004.2003078090622.he2"
LOGIN_PAGE = b"\n<!DOCTYPE html>\n<html><head><title>Earthdata Login</title></head></html>"


def scene_arguments(**changes):
    arguments = {
        "reflectance": np.random.default_rng(0).uniform(0.02, 0.3, (3, 5, 4, 2)).astype(np.float32),
        "wavelength": [446.34, 557.54, 671.75, 866.51],
        "solar_zenith": 30.0,
        "view_zenith": [10.0, 45.6],
        "relative_azimuth": [40.0, 140.0],
        "sensor": "MISR",
    }
    return arguments | changes


def example_result(shape=(4, 6), **coordinates):
    aod = np.linspace(0.1, 0.9, shape[0] * shape[1]).reshape(shape)
    return xr.Dataset(
        {"aod": (("y", "x"), aod, {"wavelength_nm": 550.0}), "aod_sd": (("y", "x"), aod / 10)},
        {name: (("y", "x"), np.broadcast_to(values, shape).copy()) for name, values in coordinates.items()},
        {"pyaod_format": "result/1", "sensor": "MODIS", "method": "map"},
    )


def write_granule(path, product="MYD04_3K", version=61, **changes):
    """Write 2 x 3 cells in MOD04's layout. A field is (stored values, attributes), or None to omit it."""
    cells = np.ones((2, 3))
    reflectance = np.arange(1, 8)[:, None, None] * 200 * cells
    reflectance[:, 0, 0] = -9999
    fields = {
        "Mean_Reflectance_Land": (reflectance, {"scale_factor": 1e-4, "valid_range": [0, 10000]}),
        "Solar_Zenith": (3000 * cells, {"scale_factor": 0.01}),
        "Solar_Azimuth": (17000 * cells, {"scale_factor": 0.01}),
        "Sensor_Zenith": (2000 * cells, {"scale_factor": 0.01}),
        "Sensor_Azimuth": (-16000 * cells, {"scale_factor": 0.01}),
        "Topographic_Altitude_Land": (
            [[0, 100, 200], [-40, -9999, 500]] * cells,
            {"scale_factor": 0.01, "valid_range": [0, 1000]},
        ),
        "Aerosol_Type_Land": ([[-9999, 1, 2], [3, 4, 5]] * cells, {"valid_range": [0, 4]}),
        "Latitude": ([[31.0], [30.9]] * cells, {}),
        "Longitude": ([35.0, 35.1, 35.2] * cells, {}),
        "Scan_Start_Time": (757_382_410.0 * cells, {}),
    } | changes

    file = SD(str(path), SDC.WRITE | SDC.CREATE)
    inventory = "".join(
        f"OBJECT = {name}\n NUM_VAL = 1\n VALUE = {value}\nEND_OBJECT = {name}\n"
        for name, value in (
            ("LOCALVERSIONID", '"003"'),
            ("SHORTNAME", f'"{product}"'),
            ("VERSIONID", version),
        )
    )
    setattr(file, "CoreMetadata.0", inventory)
    for name, (values, attributes) in ((name, field) for name, field in fields.items() if field):
        field = file.create(name, SDC.FLOAT64, values.shape)
        field.setfillvalue(-9999.0)
        for key, value in attributes.items():
            setattr(field, key, value)
        field[:] = values
        field.endaccess()
    file.end()
    return path
