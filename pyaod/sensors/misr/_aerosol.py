"""NASA's own answers in its aerosol product: AOD to compare with, and the components' phase functions."""

import numpy as np
import xarray as xr

from pyaod._files import PathLike, file_name, identify
from pyaod.errors import InputError
from pyaod.io._fills import as_floats
from pyaod.sensors.misr._components import WAVELENGTH
from pyaod.sensors.misr._granule import AEROSOL, V22, Granule, recognise
from pyaod.sensors.misr._grid import REGION, REGION_SHAPE, Mosaic

_V22_AOD, _V22_QUALITY, _GREEN = "RegBestEstimateSpectralOptDepth", "RegBestEstimateQA", 1
# Estimates from the region's own mixtures; 2 marks one that is filled in from the neighbours.
_V22_RETRIEVED = (0, 1)
_V23_GROUP = "4.4_KM_PRODUCTS"
_PHASE, _ANGLE = "Spectral Phase Functions", "Scattering angle"
_N_COMPONENTS = 21


def read_misr_aod(path: PathLike) -> xr.Dataset:
    """Read NASA's own AOD from a MISR aerosol file, on the file's grid.

    Parameters
    ----------
    path : path
        A file of the product MISR_AM1_AS_AEROSOL, in version 22 (HDF4) or 23 (netCDF-4).

    Returns
    -------
    xarray.Dataset
        ``aod`` (y, x), which is NaN where NASA retrieved none, with the coordinates ``latitude`` and
        ``longitude`` in degrees and ``time`` in UTC. The attributes ``wavelength_nm`` and ``pixel_size_km``
        are 557.54 and 17.6 for version 22, and 550 and 4.4 for version 23.

    Examples
    --------
    This needs NASA's file in the current folder:

    >>> from pyaod.io import read_misr_aod
    >>> nasa = read_misr_aod("MISR_AM1_AS_AEROSOL_P117_O058421_F12_0022.hdf")  # doctest: +SKIP
    """
    granule = _aerosol_granule(path)
    if granule.version == V22:
        arrays, wavelength, size = _read_v22(granule), WAVELENGTH[_GREEN], 17.6
    else:
        arrays, wavelength, size = _read_v23(path), 550.0, 4.4
    aod, latitude, longitude, time = arrays
    cells = ("y", "x")
    return xr.Dataset(
        {"aod": (cells, aod, {"wavelength_nm": wavelength})},
        {"latitude": (cells, latitude), "longitude": (cells, longitude), "time": (cells, time.copy())},
        {
            "wavelength_nm": wavelength,
            "sensor": "MISR",
            "pixel_size_km": size,
            "product_version": granule.version,
            "source": file_name(path),
        },
    )


def read_phase_functions(path: PathLike) -> xr.DataArray:
    """P11 (component, scattering_angle, wavelength) as stored in a version 22 aerosol file."""
    granule = _aerosol_granule(path)
    if granule.version != V22:
        raise InputError(f"{path}: phase functions are read from version {V22}, not {granule.version}")
    fields = granule.read([_PHASE, _ANGLE]).stored.fields
    if len(fields) < 2:
        raise InputError(f"{path}: the field '{_ANGLE if _PHASE in fields else _PHASE}' is missing")
    values, angle = fields[_PHASE].astype(float), fields[_ANGLE].astype(float)
    if values.shape != (_N_COMPONENTS, *angle.shape, len(WAVELENGTH)) or not (values > 0).all():
        raise InputError(f"{path}: '{_PHASE}' must be positive, on 21 components, the angles and 4 bands")
    if not ((np.diff(angle) > 0).all() and 0 <= angle[0] < 1 and 179 < angle[-1] <= 180):
        raise InputError(f"{path}: '{_ANGLE}' must rise from 0 to 180 degrees")
    axes = {
        "component": np.arange(1, _N_COMPONENTS + 1),
        "scattering_angle": angle,
        "wavelength": list(WAVELENGTH),
    }
    return xr.DataArray(values, axes, tuple(axes), name="phase_function")


def _aerosol_granule(path: PathLike) -> Granule:
    identify(path)
    granule = recognise(path)
    if granule is None or granule.product != AEROSOL:
        raise InputError(f"{path}: is not a MISR aerosol product (MISR_AM1_{AEROSOL}_...)")
    granule.check_version()
    return granule


def _read_v22(granule: Granule) -> tuple[np.ndarray, ...]:
    blocks = granule.read().blocks
    content = granule.read([_V22_AOD, _V22_QUALITY], blocks)
    aod = content.measured(_V22_AOD, (*REGION_SHAPE, len(WAVELENGTH)), slice(None))[..., _GREEN]
    if _V22_QUALITY in content.stored.fields:
        aod[~np.isin(content.field(_V22_QUALITY, REGION_SHAPE), _V22_RETRIEVED)] = np.nan
    mosaic = Mosaic(blocks, REGION)
    return mosaic.join(aod), *mosaic.positions(granule.path), mosaic.by_block(content.times(blocks))


def _read_v23(path: PathLike) -> tuple[np.ndarray, ...]:
    from pyaod.grids._dataset import open_gridded

    names = ["Aerosol_Optical_Depth", "Latitude", "Longitude", "Time"]
    with open_gridded(path, lambda *_: list(names)) as dataset:
        if missing := [name for name in names if name not in dataset.variables]:
            raise InputError(f"{path}: the variable '{_V23_GROUP}/{missing[0]}' is missing")
        aod, latitude, longitude, time = (dataset.variables[name].load() for name in names)
    is_one_grid = aod.ndim == 2 and aod.shape == latitude.shape == longitude.shape
    if not is_one_grid or time.dtype.kind != "M" or not set(time.dims) <= set(aod.dims):
        raise InputError(f"{path}: {', '.join(names)} are not one grid with dates")
    # Time runs along the track only.
    fields = (as_floats(field.values).astype(np.float64) for field in (aod, latitude, longitude))
    return *fields, time.set_dims(aod.sizes).values
