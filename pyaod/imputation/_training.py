"""How networks are trained. Nothing here needs PyTorch."""

from dataclasses import dataclass
from importlib.util import find_spec
from numbers import Integral

import numpy as np

from pyaod.errors import InputError, MissingExtraError

_ACTIVATIONS = ("relu", "elu", "tanh")
TRAIN, VALIDATE, TEST = range(3)


@dataclass(frozen=True, kw_only=True)
class Training:
    """The networks that `impute` uses, and how they are trained.

    Each network is an autoencoder: its layers narrow, and then widen again in reverse order.

    Parameters
    ----------
    members : int, default 10
        The number of networks whose predictions are averaged. If there are several, each learns from its own
        bootstrap sample.
    widths : tuple of int, default (128, 64, 32, 16)
        The number of units in each layer of the encoder, which the decoder mirrors.
    activation : {"relu", "elu", "tanh"}, default "relu"
        The activation function of the layers.
    batch_size : int, default 128
        The number of samples in a step of training, at least 2.
    learning_rate : float, default 0.01
        The rate of the Adam optimiser, above 0 and at most 1. The rate rises nearly to this over the first
        tenth of the steps, and then falls towards 0.
    steps : int, optional
        The most steps for one network. By default there are enough for a quarter of a pass over the samples,
        and at least 200, with the method "kriged"; and for two passes, and at least 800, with "published".
    patience : int, default 4
        The validation error is checked ten times in the course of the steps. Training stops early after this
        many checks without a better one.
    residual : bool, default True
        Link each layer of the encoder to its mirror in the decoder, and have the network reproduce its inputs
        beside AOD, as in Li et al. (2020). False gives a plain network.
    device : str, default "auto"
        PyTorch's name of a device, such as "cpu". "auto" takes a CUDA GPU if there is one; that path is
        untested.

    Examples
    --------
    >>> import pyaod
    >>> training = pyaod.Training(members=3, widths=(64, 32, 16))
    >>> training.members, training.batch_size
    (3, 128)
    """

    members: int = 10
    widths: tuple[int, ...] = (128, 64, 32, 16)
    activation: str = "relu"
    batch_size: int = 128
    learning_rate: float = 0.01
    steps: int | None = None
    patience: int = 4
    residual: bool = True
    device: str = "auto"

    def __post_init__(self) -> None:
        for name, least in (("members", 1), ("batch_size", 2), ("patience", 1), ("steps", 1)):
            if getattr(self, name) is not None or name != "steps":
                require_count(name, getattr(self, name), least)
                object.__setattr__(self, name, int(getattr(self, name)))
        if not self.widths:
            raise InputError("widths must name at least one layer")
        for width in self.widths:
            require_count("a layer's width", width, 1)
        object.__setattr__(self, "widths", tuple(map(int, self.widths)))
        if not 0 < self.learning_rate <= 1:
            raise InputError(f"learning_rate must be above 0 and at most 1, not {self.learning_rate!r}")
        if self.activation not in _ACTIVATIONS:
            raise InputError(f"activation is one of {', '.join(_ACTIVATIONS)}, not {self.activation!r}")


def require_count(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")


def require_torch(feature: str) -> None:
    if find_spec("torch") is None:
        raise MissingExtraError(feature, "impute")


def split_samples(strata: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """TRAIN (63.2 %), VALIDATE or TEST (18.4 % each) for every sample, by stratum: Li et al., 3.5."""
    parts = np.empty(len(strata), np.int8)
    for stratum in np.unique(strata):
        members = random.permutation(np.flatnonzero(strata == stratum))
        parts[members] = np.digitize(np.arange(len(members)) / len(members), [0.632, 0.816])
    return parts
