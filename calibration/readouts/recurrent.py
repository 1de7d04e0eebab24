"""Training GRUs with PyTorch, and freezing them to plain arrays.

Minutes of signal are little for a network. So it is small and is trained briefly, under noise that
drowns the inputs that say little, and several are averaged.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.random import Generator
from pydantic import BaseModel, ConfigDict, Field, PositiveInt

from calibration.readouts.preparation import Scaling
from calibration.readouts.relevance import correlations
from onlinebci.errors import InputError
from onlinebci.model.readout import Readout
from onlinebci.model.recurrent import Recurrent

_BATCH, _STRETCH_ROWS = 32, 30  # tuned on fingers: stretches a step, and the outputs in each
_LEARNING_RATE = 0.008  # tuned on fingers: AdamW's at the start, from which it falls to 0
_PERTURBATION = 0.3  # tuned on fingers: the dropout, the noise, and each stretch's offset
_FOCUS = 3  # tuned on fingers: an input is as large as its correlation to this power
_LEADS = 5  # tuned by eye: outputs by which an input may be ahead of its target
_LIMIT = 5.0  # tuned by eye: standard deviations, so that an artifact cannot saturate the units
_WEIGHTS = {
    "input_weights": "weight_ih_l0",
    "state_weights": "weight_hh_l0",
    "input_bias": "bias_ih_l0",
    "state_bias": "bias_hh_l0",
}


class RecurrentSettings(BaseModel):
    """The `[recurrent]` table of a recipe."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    units: int = Field(default=64, ge=1, le=512)  # tuned on fingers
    """The gated recurrent units of each network."""

    networks: int = Field(default=3, ge=1, le=16)  # tuned by eye: steadiness against time
    """How many networks are averaged."""

    steps: PositiveInt = 200  # tuned on fingers: more fit the noise
    """The steps of training."""


def require_pytorch() -> None:
    if not find_spec("torch"):
        raise InputError(
            "A recurrent readout is fitted with PyTorch: in the folder of onlinebci, run pip "
            'install ".[neural]". The finished model runs without it.'
        )


def fit_recurrent(
    settings: RecurrentSettings,
    X: np.ndarray,
    Y: np.ndarray,
    starts: np.ndarray,
    inputs: np.ndarray,
    rng: Generator,
) -> tuple[Recurrent, Readout]:
    """The networks, and the readout of their mean, which gives the features no weight.

    Args:
        X, Y: (rows, features) and (rows, targets), consecutive but for a break before `starts`.
        inputs: The columns of `X` that the units read.
    """
    features, targets = Scaling.of(X), Scaling.of(Y)
    Z = features.apply(X)[:, inputs]
    strength = np.max([correlations(np.roll(Z, k, axis=0), Y) for k in range(_LEADS)], axis=0).T
    sizes = (strength / np.maximum(strength.max(axis=0), 1e-12)).max(axis=1) ** _FOCUS
    examples = Z.clip(-_LIMIT, _LIMIT) * sizes, targets.apply(Y)
    with _one_thread():
        trained = [_train(settings, *examples, starts, rng) for _ in range(settings.networks)]
    arrays = {
        name: np.array([getattr(gru, own).numpy(force=True) for gru, _ in trained], np.float64)
        for name, own in _WEIGHTS.items()
    }
    arrays["input_weights"] *= sizes
    recurrent = Recurrent(inputs, features.center[inputs], features.gain[inputs], _LIMIT, **arrays)
    scale = Y.std(axis=0) / len(trained)
    of_states = np.hstack([head.weight.numpy(force=True) for _, head in trained]) * scale[:, None]
    weights = np.hstack([np.zeros((len(scale), X.shape[1])), of_states])
    bias = targets.center + scale * sum(head.bias.numpy(force=True) for _, head in trained)
    return recurrent, Readout("linear", {"weights": weights, "bias": bias})


def _train(
    settings: RecurrentSettings, X: np.ndarray, Y: np.ndarray, starts: np.ndarray, rng: Generator
) -> tuple[Any, Any]:
    """A GRU and its last layer. All chance comes from `rng`, since folds train at the same time."""
    import torch

    # Made without values, which would be drawn from the generator that the caller's code shares.
    gru = torch.nn.GRU(X.shape[1], settings.units, batch_first=True, device="meta")
    head = torch.nn.Linear(settings.units, Y.shape[1], device="meta")
    parameters = [p for layer in (gru, head) for p in layer.to_empty(device="cpu").parameters()]
    with torch.no_grad():
        for parameter in parameters:
            values = rng.uniform(-1, 1, parameter.shape) / np.sqrt(settings.units)
            parameter.copy_(torch.from_numpy(values))
    optimizer = torch.optim.AdamW(parameters)
    stretches = np.searchsorted(starts, np.arange(len(X)), "right")
    length = min(_STRETCH_ROWS, np.bincount(stretches).max())
    firsts = np.flatnonzero(stretches[length - 1 :] == stretches[: len(X) - length + 1])
    for step in range(settings.steps):
        rows = rng.choice(firsts, (_BATCH, 1)) + np.arange(length)
        noise = rng.standard_normal(X[rows].shape) + rng.standard_normal((_BATCH, 1, X.shape[1]))
        kept = (rng.random(noise.shape) > _PERTURBATION) / (1 - _PERTURBATION)
        perturbed = torch.from_numpy((X[rows] + _PERTURBATION * noise) * kept).float()
        loss = (head(gru(perturbed)[0]) - torch.from_numpy(Y[rows]).float()).square().mean()
        optimizer.param_groups[0]["lr"] = _LEARNING_RATE * (1 - step / settings.steps)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
    return gru, head


@contextmanager
def _one_thread() -> Iterator[None]:
    """So that the model does not depend on the cores, which the folds keep busy anyway."""
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
