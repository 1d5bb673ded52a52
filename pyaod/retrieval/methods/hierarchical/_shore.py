"""Lets the water speak to the land beside it, and shares their common errors out between them."""

import numpy as np

from pyaod.retrieval.methods.hierarchical._common_error import CommonError
from pyaod.retrieval.methods.hierarchical._ground import Sites
from pyaod.retrieval.methods.hierarchical._map import Fit
from pyaod.retrieval.problem._lattice import laplacian
from pyaod.retrieval.problem._shore import Shore
from pyaod.retrieval.problem._whitening import Problem

# Of a pixel's precision, so that a piece of land whose data say nothing can still be solved for.
_LEAST_CURVATURE = 1.0


def hear_shore(problem: Problem, fit: Fit, shore: Shore, common: CommonError) -> tuple[Sites, CommonError]:
    """The water as observations, and the land's common error once it has them. `fit` has not seen them.

    With A the precision of the field and w that of the observations, the water decides the share
    A^-1 w of each pixel's AOD. That share has the water's common error, and the rest has the land's.
    """
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import spsolve

    kappa = float(fit.hyperparameters.kappa)
    variance = shore.sd**2 + 1 / (shore.n_edges * kappa)
    pulls = np.zeros((len(common.sd), 2))
    pulls[shore.pixel] = np.column_stack([1 / variance, shore.common_sd / variance])
    own = diags_array(np.maximum(fit.mode.aod_curvature, _LEAST_CURVATURE) + pulls[:, 0])
    share, of_water = spsolve((own + kappa * laplacian(problem.model)).tocsc(), pulls).T
    # The solver works on the satellite's scale, which the correction leaves afterwards.
    sites = Sites(shore.pixel, shore.aod - common.correction[shore.pixel], np.sqrt(variance))
    return sites, common._replace(sd=np.hypot((1 - share) * common.sd, of_water))
