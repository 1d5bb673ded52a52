"""Gap filling of MAIAC AOD, with its preparation, downscaling and bias correction (Li et al. 2020).

The functions work on a cube: a netCDF file or an `xarray.Dataset` that holds maps of AOD by time.
`prepare_maiac` makes one, and `add_covariates` and `downscale` add variables that help to predict AOD.
`impute` fills the gaps with networks that `Training` describes and `search_training` tunes.
`pair_with_stations`, `fit_bias_correction` and `correct_bias` then remove the bias against sun photometers.

`downscale`, `impute` and `search_training` need PyTorch, which comes with the extra `impute`.
"""

from pyaod.imputation._bias import BiasCorrection, fit_bias_correction
from pyaod.imputation._bias_cube import correct_bias, pair_with_stations
from pyaod.imputation._covariates import add_covariates
from pyaod.imputation._downscale import downscale
from pyaod.imputation._impute import impute
from pyaod.imputation._prepare import prepare_maiac
from pyaod.imputation._search import search_training
from pyaod.imputation._training import Training

__all__ = [
    "BiasCorrection",
    "Training",
    "add_covariates",
    "correct_bias",
    "downscale",
    "fit_bias_correction",
    "impute",
    "pair_with_stations",
    "prepare_maiac",
    "search_training",
]
