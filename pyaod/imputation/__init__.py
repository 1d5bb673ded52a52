"""Gap filling of MAIAC AOD, with its preparation, downscaling and bias correction (Li et al. 2020)."""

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
