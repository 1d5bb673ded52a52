"""The residual autoencoder of Li et al. (2020), section 3.2. The only module that imports PyTorch.

One such network is so small that PyTorch spends more time on calls than on arithmetic. Several independent
ones are therefore stacked: every tensor's first axis is the member, and values are (member, node, sample).
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
import torch
from torch.nn import functional

from pyaod.errors import InputError
from pyaod.imputation._training import Training

Weights = dict[str, np.ndarray]
_Tensors = dict[str, torch.Tensor]

_N_CHECKS = 10
_N_VALIDATED = 1536
_CHUNK = 512


def initial_weights(
    n_members: int, n_inputs: int, n_outputs: int, training: Training, random: np.random.Generator
) -> Weights:
    def matrix(n_in: int, n_out: int) -> np.ndarray:
        return random.uniform(-1, 1, (n_members, n_out, n_in)) / math.sqrt(n_in)

    sizes = [n_inputs, *training.widths, *training.widths[-2::-1], n_inputs]
    weights = {"output_matrix": matrix(n_inputs, n_outputs), "output_shift": np.zeros((n_members, n_outputs))}
    for layer, (n_in, n_out) in enumerate(pairwise(sizes)):
        weights[f"matrix_{layer}"] = matrix(n_in, n_out)
        for name, value in (("scale", 1), ("shift", 0), ("running_mean", 0), ("running_variance", 1)):
            weights[f"{name}_{layer}"] = np.full((n_members, n_out), value)
    return {name: values.astype(np.float32) for name, values in weights.items()}


def forward(tensors: _Tensors, values: torch.Tensor, training: Training, learning: bool) -> torch.Tensor:
    """Node 0 of the output is the target. Any others repeat the inputs."""
    activation = getattr(functional, training.activation)
    depth, shallow = len(training.widths), []
    for layer in range(2 * depth):
        if layer < depth:
            shallow.append(values)
        values = torch.bmm(tensors[f"matrix_{layer}"], values)
        mean, variance, scale, shift = (
            tensors[f"{name}_{layer}"].view(-1)
            for name in ("running_mean", "running_variance", "scale", "shift")
        )
        nodes = values.view(1, -1, values.shape[2])
        values = activation(functional.batch_norm(nodes, mean, variance, scale, shift, learning)).view_as(
            values
        )
        if layer >= depth and training.residual:
            values = values + shallow.pop()  # eq. 2
    return torch.baddbmm(tensors["output_shift"][..., None], tensors["output_matrix"], values)


def train(
    start: Weights,
    inputs: np.ndarray,
    target: np.ndarray,
    rows: Sequence[np.ndarray],
    validation_rows: Sequence[np.ndarray],
    training: Training,
    steps: int,
    random: np.random.Generator,
) -> Weights:
    """Minimise eq. 1, each member on its own `rows`, and keep what did best on its validation rows."""
    device = _device(training.device)
    tensors = {
        name: torch.tensor(values, device=device, requires_grad=not name.startswith("running"))
        for name, values in start.items()
    }
    learned = [tensor for tensor in tensors.values() if tensor.requires_grad]
    optimiser = torch.optim.Adam(learned, betas=(0.9, 0.99), fused=device.type != "mps")

    def gather(chosen: np.ndarray) -> tuple[torch.Tensor, torch.Tensor]:
        return torch.from_numpy(inputs[chosen]).to(device).mT, torch.from_numpy(target[chosen]).to(device)

    # A member with a handful of samples may have none to spare for validation.
    pools = [spare if len(spare) else own for spare, own in zip(validation_rows, rows, strict=True)]
    n_validated = min(_N_VALIDATED, max(map(len, pools)))
    x_check, y_check = gather(np.array([np.resize(random.permutation(pool), n_validated) for pool in pools]))
    checks = {math.ceil(steps * (check + 1) / _N_CHECKS) for check in range(_N_CHECKS)}
    best = {name: values.copy() for name, values in start.items()}
    best_error, n_worse = np.full(len(rows), np.inf), np.zeros(len(rows), int)
    batches = [_batches(own, training.batch_size, random) for own in rows]

    for step in range(1, steps + 1):
        # A short warm-up, then a straight descent to zero.
        optimiser.param_groups[0]["lr"] = training.learning_rate * min(10 * step, steps + 1 - step) / steps
        x, y = gather(np.array([next(stream) for stream in batches]))
        output = forward(tensors, x, training, learning=True)
        loss = functional.mse_loss(output[:, 0], y)
        if output.shape[1] > 1:
            loss = loss + functional.mse_loss(output[:, 1:], x)
        optimiser.zero_grad()
        (loss * len(rows)).backward()
        optimiser.step()
        if step in checks:
            error = ((_run(tensors, x_check, training) - y_check) ** 2).mean(dim=1).cpu().numpy()
            better = (error < best_error) & (n_worse < training.patience)
            for name, tensor in tensors.items():
                best[name][better] = tensor.detach().cpu().numpy()[better]
            best_error, n_worse = np.where(better, error, best_error), np.where(better, 0, n_worse + 1)
            if (n_worse >= training.patience).all():
                break
    return best


def predict(weights: Weights, inputs: np.ndarray, training: Training) -> np.ndarray:
    """Each member's estimates, as (member, sample)."""
    device = _device(training.device)
    tensors = {name: torch.tensor(values, device=device) for name, values in weights.items()}
    values = torch.from_numpy(inputs).to(device).T.expand(len(weights["output_shift"]), -1, -1)
    return _run(tensors, values, training).cpu().numpy()


def _run(tensors: _Tensors, values: torch.Tensor, training: Training) -> torch.Tensor:
    estimate = values.new_empty((values.shape[0], values.shape[2]))
    with torch.no_grad():
        for start in range(0, values.shape[2], _CHUNK):
            chunk = slice(start, start + _CHUNK)
            estimate[:, chunk] = forward(tensors, values[..., chunk].contiguous(), training, False)[:, 0]
    return estimate


def _batches(rows: np.ndarray, size: int, random: np.random.Generator) -> Iterator[np.ndarray]:
    while True:
        yield from np.resize(random.permutation(rows), (math.ceil(len(rows) / size), size))


@contextmanager
def single_threaded() -> Iterator[None]:
    """Sums that PyTorch splits among threads depend on their number."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _device(name: str) -> torch.device:
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        return torch.ones(1).to(name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        raise InputError(f"PyTorch cannot use the device {name!r}: {str(error).splitlines()[0]}") from None
