"""Outlines of a swath's cells, from the positions of their centres."""

import numpy as np

_EARTH_RADIUS_KM = 6371.0


def cell_outlines(
    latitude: np.ndarray, longitude: np.ndarray, chosen: np.ndarray, pixel_size_km: float
) -> np.ndarray:
    """Return (cell, 4 corners, longitude and latitude) for the chosen cells, whose positions are finite.

    Longitudes run on without a jump across the date line. `pixel_size_km` sizes a cell with no neighbour.
    """
    # On unit vectors the date line and the poles are places like any other.
    north, east = np.radians(latitude), np.radians(longitude)
    centres = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)
    eastward = np.stack([-np.sin(east), np.cos(east), np.zeros_like(east)], axis=-1)

    down, across = _step(centres), _step(centres.swapaxes(0, 1)).swapaxes(0, 1)
    # With no neighbour along one axis, a cell is taken to be square.
    across = _fill(_fill(across, np.cross(centres, down)), eastward * pixel_size_km / _EARTH_RADIUS_KM)
    down = _fill(down, np.cross(across, centres))

    # Each cell proposes its four corners. Neighbours share the sum, so that no seam opens between them.
    n_rows, n_columns = latitude.shape
    offsets = [(0, 0), (0, 1), (1, 1), (1, 0)]
    mesh = np.zeros((n_rows + 1, n_columns + 1, 3))
    for row, column in offsets:
        proposal = centres + (row - 0.5) * down + (column - 0.5) * across
        mesh[row : row + n_rows, column : column + n_columns] += np.nan_to_num(proposal)
    rows, columns = np.nonzero(chosen)
    x, y, z = np.stack([mesh[rows + row, columns + column] for row, column in offsets]).T

    middle = centres[chosen].sum(axis=0)
    own_longitude = _nearest_turn(longitude[chosen], np.degrees(np.arctan2(middle[1], middle[0])))
    corner_longitude = _nearest_turn(np.degrees(np.arctan2(y, x)), own_longitude[:, np.newaxis])
    return np.stack([corner_longitude, np.degrees(np.arctan2(z, np.hypot(x, y)))], axis=-1)


def _step(centres: np.ndarray) -> np.ndarray:
    """The vector from one row to the next: centred where possible, else one-sided, borrowed or NaN."""
    differences = np.diff(centres, axis=0, prepend=np.nan, append=np.nan)
    before, after = differences[:-1], differences[1:]
    step = (_fill(before, after) + _fill(after, before)) / 2
    # A cell between two holes borrows from the cells on either side.
    padded = np.pad(step, ((0, 0), (1, 1), (0, 0)), constant_values=np.nan)
    return _fill(_fill(step, padded[:, :-2]), padded[:, 2:])


def _fill(values: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), fallback, values)


def _nearest_turn(longitude: np.ndarray, reference: np.ndarray | float) -> np.ndarray:
    return (longitude - reference + 180) % 360 - 180 + reference
