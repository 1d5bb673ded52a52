"""Maps as a GeoTIFF."""

from collections.abc import Iterable, Sequence

import numpy as np

from pyaod import _limits as limits
from pyaod._files import PathLike, atomic_output
from pyaod.errors import MissingExtraError
from pyaod.grids._raster import Raster
from pyaod.products._field import Field

_BANDS = ("aod", "aod_sd", "imputed")


def write_geotiff(path: PathLike, outline: Sequence[Field], fields: Iterable[Field], raster: Raster) -> None:
    """`outline` has the same maps as `fields`, which are read one at a time, but without values."""
    try:
        from rasterio import Affine, MemoryFile
    except ImportError:
        raise MissingExtraError("GeoTIFF", "geo") from None
    first, (height, width) = outline[0], raster.shape
    keys = [key for key in first.values if key in _BANDS or key.endswith("_count")]
    limits.OUTPUT_BANDS.check(len(keys) * len(outline), path, "choose fewer times with --time")
    limits.OUTPUT_VALUES.check(
        len(keys) * len(outline) * height * width, path, "choose less with --time or --bounds"
    )
    steps = (raster.east - raster.west) / width, (raster.south - raster.north) / height
    profile = {
        "driver": "GTiff",
        "dtype": "float32",
        "nodata": np.nan,
        "compress": "deflate",
        "interleave": "band",
    }
    transform = Affine(steps[0], 0, raster.west, 0, steps[1], raster.north)
    # GDAL does not report a full disk, so the file is made in memory, compressed.
    with MemoryFile() as memory:
        with memory.open(
            height=height,
            width=width,
            count=len(keys) * len(outline),
            crs="EPSG:4326",
            transform=transform,
            **profile,
        ) as file:
            file.update_tags(product=first.product, long_name=first.label, periods="stated")
            file.update_tags(**({"quantity": first.variable} if first.reading.is_other else {}))
            for index, field in enumerate(fields):
                start, end = (f"{np.datetime_as_string(time, unit='s')}Z" for time in field.span)
                for number, key in zip(range(index + 1, file.count + 1, len(outline)), keys, strict=True):
                    file.write(raster.sample(field.values.get(key, field.aod * np.nan)), number)
                    name = field.column_for(key)
                    file.set_band_description(
                        number, name if len(outline) == 1 else f"{name} {field.time_label}"
                    )
                    if not np.isnat(field.span[0]):
                        file.update_tags(number, start=start, **({"end": end} if field.is_mean else {}))
        with atomic_output(path) as temporary:
            temporary.write_bytes(memory.getbuffer())
