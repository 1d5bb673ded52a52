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
    """The networks and their training.

    `members` networks are bagged. `widths` are the encoder's layers, which the decoder mirrors. `steps` is
    the most mini-batches for one network; by default it follows from the method and the number of samples.
    Training stops early after `patience` checks, of ten, without a better validation error.
    `residual=False` gives a plain network: no links across, and no covariates among the outputs.
    `device` is "auto" (a CUDA GPU if there is one) or PyTorch's name of a device.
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
