"""Writes Dark Target granules in netCDF. No real one was at hand, so they follow NASA's headers.

The groups, names, types, scales, fills and valid ranges are those of a real XAERDT_L2_MODIS_Aqua file.
Collection 7's groups are known only from other people's programs, and its angles' names not at all.
"""

import h5netcdf
import numpy as np
from pyhdf.SD import SD

from pyaod.io._tai import tai93_to_utc

VIIRS, XAERDT, COLLECTION_7 = "AERDT_L2_VIIRS_SNPP", "XAERDT_L2_MODIS_Aqua", "MOD04_L2"
MODIS_BANDS = "0.47, 0.55, 0.65, 0.86, 1.24, 1.63, 2.11"
VIIRS_BANDS = "0.48, 0.55, 0.67, 0.86, 1.24, 1.60, 2.25"
COVERAGE = {
    "time_coverage_start": "2021-09-26T20:42:00.000Z",
    "time_coverage_end": "2021-09-26T20:48:00.000Z",
}

# By its name in HDF4: its name in netCDF if that differs, scale, valid range and units.
GEOLOCATION = {
    "Latitude": ("latitude", 1, (-90, 90), "degree_north"),
    "Longitude": ("longitude", 1, (-180, 180), "degree_east"),
    "Solar_Zenith": ("solar_zenith_angle", 0.01, (0, 18000), "degree"),
    "Solar_Azimuth": ("solar_azimuth_angle", 0.01, (-18000, 18000), "degree"),
    "Sensor_Zenith": ("sensor_zenith_angle", 0.01, (0, 18000), "degree"),
    "Sensor_Azimuth": ("sensor_azimuth_angle", 0.01, (-18000, 18000), "degree"),
}
GEOPHYSICAL = {
    "Mean_Reflectance_Land": (None, 1e-4, (0, 10000), "None"),
    "STD_Reflectance_Land": (None, 1e-4, (0, 20000), "None"),
    "Topographic_Altitude_Land": (None, 0.01, (0, 1000), "KM"),
    "Aerosol_Type_Land": (None, 1, (0, 4), "None"),
    "Mean_Reflectance_Ocean": (None, 1e-4, (0, 10000), "None"),
    "Wind_Speed_Ncep_Ocean": ("Wind_Speed_GMAO_Ocean", 0.01, (0, 8000), "Meters/sec"),
    "Land_sea_Flag": ("Land_Sea_Flag", 1, (0, 1), "None"),
}


def write_netcdf(path, fields, product=VIIRS, bands=None, attributes=COVERAGE):
    """`fields` are physical values by their names in HDF4, with the band last. `bands` is a listing."""
    is_collection_7 = product.startswith(("MOD04", "MYD04"))
    box = "8x8" if "VIIRS" in product else "10x10"
    cell = f"number_of_lines_{box}", f"number_of_pixels_{box}"
    with h5netcdf.File(path, "w") as file:
        texts = {"ShortName": product, "Conventions": "CF-1.6", **attributes}
        file.attrs.update({name: np.bytes_(text) for name, text in texts.items()})
        file.dimensions = dict(zip(cell, np.shape(fields["Solar_Zenith"]), strict=True))
        values_group = "geophysical_data" + "_Dark_Target" * is_collection_7
        for group_name, layout in (("geolocation_data", GEOLOCATION), (values_group, GEOPHYSICAL)):
            group = file.create_group(group_name)
            for name in (name for name in layout if name in fields):
                own_name, scale, valid_range, units = layout[name]
                values, dimensions = np.asarray(fields[name], float), cell
                if values.ndim == 3:
                    dimensions = (*cell, f"Wavelength_Used_{values.shape[2]}")
                    if dimensions[2] not in file.dimensions:
                        file.dimensions[dimensions[2]] = values.shape[2]
                kind, fill = (np.float32, -999) if name.endswith("itude") else (np.int16, -9999)
                stored = np.nan_to_num(values if kind is np.float32 else np.rint(values / scale), nan=fill)
                variable = group.create_variable(
                    name if is_collection_7 or not own_name else own_name,
                    dimensions,
                    data=stored.astype(kind),
                    fillvalue=kind(fill),
                    compression="gzip",
                )
                variable.attrs.update(
                    valid_range=np.array(valid_range, kind),
                    scale_factor=float(scale),
                    add_offset=0.0,
                    units=np.bytes_(units),
                )
                if values.ndim == 3 and bands:
                    variable.attrs["long_name"] = np.bytes_(
                        f"Of pixels used for land retrieval at  {bands} microns "
                    )
        if is_collection_7 and "Scan_Start_Time" in fields:
            group = file.create_group("geophysical_data_Deep_Blue")
            group.create_variable("Scan_Start_Time", cell, data=fields["Scan_Start_Time"], fillvalue=-999.0)
    return path


def read_hdf4_fields(path):
    """A real granule's fields and its time coverage, read without pyaod's reader."""
    file, fields = SD(str(path)), {}
    for name in (*GEOLOCATION, *GEOPHYSICAL, "Scan_Start_Time"):
        field = file.select(name)
        stored, attributes = field.get(), field.attributes()
        values = np.where(stored == attributes["_FillValue"], np.nan, stored * attributes["scale_factor"])
        fields[name] = np.moveaxis(values[:7], 0, -1) if values.ndim == 3 else values
    file.end()
    ends = tai93_to_utc(
        np.array([np.nanmin(fields["Scan_Start_Time"]), np.nanmax(fields["Scan_Start_Time"])])
    )
    return fields, dict(zip(COVERAGE, (f"{end}Z" for end in ends), strict=True))


def made_up_fields(shape=(4, 5)):
    """Hazy vegetation in seven bands, with a cloud in the first cell."""
    row, column = np.indices(shape)
    reflectance = np.array([0.11, 0.095, 0.075, 0.3, 0.28, 0.2, 0.1]) + 0.002 * column[..., None]
    reflectance[0, 0] = np.nan
    everywhere = np.ones(shape)
    return {
        "Mean_Reflectance_Land": reflectance,
        "STD_Reflectance_Land": reflectance / 20,
        "Topographic_Altitude_Land": everywhere,
        "Aerosol_Type_Land": 4 * everywhere,
        "Latitude": 40 - 0.054 * row,
        "Longitude": -100 + 0.07 * column,
        "Solar_Zenith": 35 * everywhere,
        "Solar_Azimuth": 170 * everywhere,
        "Sensor_Zenith": 20 * everywhere,
        "Sensor_Azimuth": -100 * everywhere,
        "Scan_Start_Time": 757_382_410.0 * everywhere,
    }
