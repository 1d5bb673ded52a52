"""An output's suffix chooses its format, or is refused. A suffix that names no format is left alone."""

from pathlib import Path

from pyaod._files import PathLike
from pyaod.errors import InputError

NETCDF = (".nc", ".nc4", ".netcdf", ".h5", ".hdf5")
TABLE = (".csv", ".tsv", ".csv.gz", ".xlsx")
GEOTIFF = (".tif", ".tiff")
KMZ = (".kmz",)
JSON = (".json",)
_OTHERS = (
    *(".png", ".jpg", ".jpeg", ".pdf", ".svg", ".html", ".htm", ".kml", ".xls", ".ods", ".parquet", ".zarr"),
    *(".shp", ".geojson", ".gpkg", ".grib", ".grb", ".hdf", ".mat", ".npy", ".npz", ".pkl", ".zip", ".gz"),
)


def suffix_of(path: PathLike) -> str:
    name = Path(path).name.lower()
    return ".csv.gz" if name.endswith(".csv.gz") else Path(name).suffix


def check_suffix(path: PathLike | None, *formats: tuple[str, ...]) -> None:
    """Refuse a name that promises a format other than these."""
    allowed = [suffix for each in formats for suffix in each]
    suffix = "" if path is None else suffix_of(path)
    if suffix in (*NETCDF, *TABLE, *GEOTIFF, *KMZ, *JSON, *_OTHERS) and suffix not in allowed:
        usual = [suffix for each in formats for suffix in (each if each is TABLE else each[:1])]
        raise InputError(f"{path}: this output cannot be {suffix}; end its name in {' or '.join(usual)}")
