"""BAR's approximation errors by region and month, in the JSON layout of the authors' program."""

import json
from typing import Any

import numpy as np

from pyaod._files import PathLike, atomic_output
from pyaod.errors import InputError
from pyaod.io._documents import read_json

Errors = dict[tuple[str, int], tuple[np.ndarray, np.ndarray]]
"""By region and month: the mean and covariance in ln(1 + reflectance), in four rising bands."""

_FORMAT = "approximation-error/1"
# South, north, west and east edges (Lipponen et al. 2018, figure 1).
_REGIONS = {
    "WNA": (25, 90, -180, -100),
    "ENA": (25, 90, -100, -30),
    "CSA": (-90, 25, -180, -30),
    "EUR": (35, 90, -30, 60),
    "NAME": (0, 35, -30, 60),
    "SA": (-90, 0, -30, 60),
    "NEA": (35, 90, 60, 180),
    "SEA": (0, 35, 60, 180),
    "OCE": (-90, 0, 60, 180),
}


def find_region(latitude: np.ndarray, longitude: np.ndarray) -> str:
    """The region that holds most of the points. Their mean longitude would mislead at the date line."""
    longitude = (longitude + 180) % 360 - 180
    counts = {
        name: np.count_nonzero(
            (south <= latitude) & (latitude <= north) & (west <= longitude) & (longitude < east)
        )
        for name, (south, north, west, east) in _REGIONS.items()
    }
    return max(counts, key=counts.__getitem__)


def _load(path: PathLike) -> dict[str, Any]:
    content = read_json(path)
    if not isinstance(content, dict):
        raise InputError(f"{path}: is not a JSON file of approximation errors")
    declared = str(content.pop("pyaod_format", _FORMAT))
    if declared != _FORMAT:
        advice = "; upgrade pyaod" if declared.startswith("approximation-error/") else ""
        raise InputError(f"{path}: has the format {declared}, and this pyaod reads {_FORMAT}{advice}")
    return content


def error_bands(path: PathLike) -> np.ndarray | None:
    """The wavelengths in nm that the file is for; None if it does not say, as the authors' does not."""
    stated = _load(path).get("wavelength")
    try:
        return None if stated is None else np.array(stated, float).reshape(4)
    except (TypeError, ValueError):
        raise InputError(f"{path}: wavelength must list four bands in nm") from None


def read_approximation_error(path: PathLike) -> Errors:
    content, errors = _load(path), {}
    content.pop("wavelength", None)
    for region, months in content.items():
        if region not in _REGIONS or not isinstance(months, dict):
            raise InputError(
                f"{path}: {region!r} is not a region with months; the regions are {', '.join(_REGIONS)}"
            )
        for month, entry in months.items():
            if not (month.isdecimal() and 1 <= int(month) <= 12):
                raise InputError(f"{path}: {region} has the month {month!r}; months are 1 to 12")
            errors[region, int(month)] = _parse(entry, f"{path}: {region}, month {month}")
    if not errors:
        raise InputError(f"{path}: holds no approximation error")
    return errors


def _parse(entry: Any, where: str) -> tuple[np.ndarray, np.ndarray]:
    try:
        mean, covariance = np.array(entry["E"], float).reshape(4), np.array(entry["cov"], float).reshape(4, 4)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{where}: needs E, of 4 numbers, and cov, of 16") from None
    if not ((np.abs(mean) < 1).all() and (np.abs(covariance) < 1).all()):
        raise InputError(f"{where}: E and cov must be finite, and in ln(1 + reflectance)")
    if not np.allclose(covariance, covariance.T, atol=1e-10) or np.linalg.eigvalsh(covariance)[0] < -1e-10:
        raise InputError(f"{where}: cov is not a covariance (symmetric, with no negative eigenvalue)")
    return mean, (covariance + covariance.T) / 2


def write_approximation_error(
    errors: Errors, counts: dict[tuple[str, int], int], wavelength: np.ndarray | None, path: PathLike
) -> None:
    content: dict[str, Any] = {"pyaod_format": _FORMAT}
    if wavelength is not None:
        content["wavelength"] = wavelength.tolist()
    for (region, month), (mean, covariance) in sorted(errors.items()):
        entry = {"E": mean.tolist(), "cov": covariance.ravel().tolist(), "n": counts[region, month]}
        content.setdefault(region, {})[str(month)] = entry
    with atomic_output(path) as temporary:
        temporary.write_text(json.dumps(content, indent=1) + "\n")
