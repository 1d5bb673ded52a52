"""Variograms, kriging, and the fusion of ground stations with satellites (Chatterjee et al. 2010).

Three functions work on files and tables: `fuse` joins stations and satellites into one map, `grid_aod`
averages pixels on a grid, and `cycle_variograms` measures how AOD decorrelates with distance and time. `save`
writes what they make.

The steps are also offered for plain arrays. `variogram`, `fit_variogram` and `fit_covariance` lead to a
`Covariance`, with which `Kriging` and `krige_nearest` estimate values between stations.
"""

from pyaod.fusion._binning import grid_aod
from pyaod.fusion._covariance import Covariance
from pyaod.fusion._cycles import cycle_variograms
from pyaod.fusion._fuse import Fusion, fuse
from pyaod.fusion._gridding import Gridding
from pyaod.fusion._kriging import Kriging
from pyaod.fusion._least_squares import fit_variogram
from pyaod.fusion._likelihood import fit_covariance
from pyaod.fusion._nearest import krige_nearest
from pyaod.fusion._output import save
from pyaod.fusion._variogram import variogram
from pyaod.grids._subset import Subset

__all__ = [
    "Covariance",
    "Fusion",
    "Gridding",
    "Kriging",
    "Subset",
    "cycle_variograms",
    "fit_covariance",
    "fit_variogram",
    "fuse",
    "grid_aod",
    "krige_nearest",
    "save",
    "variogram",
]
