"""Variograms, kriging, and the fusion of ground stations with satellites (Chatterjee et al. 2010)."""

from pyaod.fusion._covariance import Covariance
from pyaod.fusion._kriging import Kriging
from pyaod.fusion._least_squares import fit_variogram
from pyaod.fusion._likelihood import fit_covariance
from pyaod.fusion._nearest import krige_nearest
from pyaod.fusion._variogram import variogram

__all__ = ["Covariance", "Kriging", "fit_covariance", "fit_variogram", "krige_nearest", "variogram"]
