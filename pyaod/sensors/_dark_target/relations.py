"""Dark Target's surface relations for MODIS: that of the countryside, and those of towns.

The towns' are from Gupta et al. (2016), as in collection 6.1. A test finds them again in real granules.
"""

from dataclasses import replace

from pyaod.sensors._extras import Towns
from pyaod.sensors._instrument import SurfaceRelation

# Levy et al. (2013). The slope is 0.58 - 0.2 (N - 0.25) + 0.002 A - 0.27.
COLLECTION_6 = SurfaceRelation(
    wavelength=(466.0, 554.0, 645.0, 2113.0),
    red_slope=0.36,
    red_slope_per_index=-0.2,
    red_slope_per_degree=0.002,
    red_offset=0.033,
    red_offset_per_degree=-0.00025,
    blue_slope=0.49,
    blue_offset=0.005,
)

# Red's slope and offset, then blue's. The towns are bare and dense, bare and sparse, then the same but green.
_COEFFICIENTS = (0.66, 0.02, 0.52, 0), (0.78, -0.02, 0.51, 0), (0.65, 0, 0.48, 0.01), (0.62, 0, 0.47, 0.01)

# The terms in the scattering angle are those of the countryside.
TOWNS = Towns(
    COLLECTION_6,
    tuple(
        replace(
            COLLECTION_6,
            red_slope=slope - 0.27,
            red_slope_per_index=0,
            red_offset=COLLECTION_6.red_offset + offset,
            blue_slope=blue_slope,
            blue_offset=blue_offset,
        )
        for slope, offset, blue_slope, blue_offset in _COEFFICIENTS
    ),
)
