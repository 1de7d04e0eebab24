"""Response time: a signal that switches at known samples, and when the outputs follow it."""

import logging
from dataclasses import dataclass
from math import ceil

import numpy as np

from onlinebci.decoding.control import Control
from onlinebci.decoding.decoder import Decoder
from onlinebci.latency.states import Reader, StateSearch
from onlinebci.latency.surrogate import Surrogate
from onlinebci.model.delay import Delay
from onlinebci.model.model import Model

_MOST_SWITCHES = 16  # before the signal repeats
_MOST_VALUES = 4_000_000  # of the signal, but for four switches; the search decodes it many times
_STEADY_SECONDS = 0.5  # for which each state's outputs stay settled
_COMMAND_SECONDS = 1.5  # more, for evidence of intent to gather
_TIME_CONSTANTS = 3
_FEWEST_FOLLOWED = 0.6  # of the switches
_LEAST_KEPT = 0.9  # of a state's settled outputs, on its own side


class NoResponseError(Exception):
    """Why the response time cannot be measured, in a sentence for the user."""


@dataclass(frozen=True, eq=False)
class Response:
    """Seconds from each switch until `change` had happened; NaN if it did not before the next."""

    times: np.ndarray
    change: str


@dataclass(frozen=True, eq=False)
class StepInput:
    """A `signal` (samples, channels) to repeat, which changes state at each of `switches`.

    Attributes:
        column: The output that follows it.
        values: The decision of each state, or else the position.
        onsets_only: Whether only changes to the second state count, the first being rest.
        change: What happens at a switch, in words.
    """

    signal: np.ndarray
    switches: np.ndarray
    column: int
    values: tuple[float, float]
    onsets_only: bool
    change: str

    def response(self, model: Model, outputs: np.ndarray, latencies: np.ndarray) -> Response:
        """Of all `outputs` that were due, which came `latencies` after their newest samples."""
        ends = model.window_samples + model.hop_samples * np.arange(len(outputs))
        repeats = np.arange(0, ends[-1] + 1, len(self.signal))
        switches = (repeats[:, np.newaxis] + [*self.switches, len(self.signal)]).ravel()
        followed, (first, second) = outputs[:, self.column], self.values
        if model.classes:
            sides = np.array([followed == first, followed == second])
        else:
            beyond = (followed - (first + second) / 2) * (second - first)
            sides = np.array([beyond < 0, beyond > 0])
        sides &= outputs[:, -1] == 1
        rows, times = np.searchsorted(ends, switches, "right"), []
        for index in range(0, len(switches) - 1, 2 if self.onsets_only else 1):
            start, stop = rows[index : index + 2]
            if switches[index + 1] > ends[-1]:
                break
            side = sides[(index + 1) % 2]
            row = start + int(side[start:stop].argmax())
            crossed = side[row] and not side[start - 1]
            wait = (ends[row] - switches[index]) / model.sfreq + latencies[row]
            times.append(wait if crossed else np.nan)
        return Response(np.array(times), self.change)


def make_step_input(model: Model, control: Control, seconds: float) -> StepInput:
    """For a test of `seconds` after the first window. Raises NoResponseError if there is none."""
    hop, settling = model.hop_samples, _settling(model, control)
    hold = hop * ceil((settling + _STEADY_SECONDS * model.sfreq) / hop + 1)
    if (least := (3 * hold + 2 * hop - model.window_samples) / model.sfreq) > seconds:
        raise NoResponseError(
            f"The test is too short for a switch and back; give --seconds {ceil(least)} or more."
        )
    n_pairs = min(ceil(seconds * model.sfreq / hold / 2), _MOST_SWITCHES // 2)
    count = 2 * min(n_pairs, max(_MOST_VALUES // (2 * hold * len(model.channels)), 2))
    # A person does not keep time with the hops, so the switches fall all over one.
    switches = hold * np.arange(1, count) + (hop * (0.618 * np.arange(1, count) % 1)).astype(int)
    surrogate, search = Surrogate(model, count * hold), StateSearch(model, control)
    ends = np.arange(model.window_samples, surrogate.n_samples + 1, hop)
    parts = np.searchsorted(switches, ends)
    steady = ends - np.append(0, switches)[parts] >= settling
    shown = [steady & (parts % 2 == state) for state in range(2)]
    reader = Reader(model, control)

    def settled(states: np.ndarray) -> list[np.ndarray]:
        readings = reader.readings(surrogate.switching(states, switches))
        return [readings[rows] for rows in shown]

    for states in search.pairs(settled, surrogate.n_samples * len(model.channels)):
        signal = surrogate.switching(states, switches)
        outputs, sound = _decode_offline(model, control, signal)
        steps = _step_input(model, control, signal, switches, search.column, outputs, shown)
        times = steps.response(model, outputs, np.zeros(len(outputs))).times
        followed = np.isfinite(times).mean() >= _FEWEST_FOLLOWED
        if sound and followed and _clear(steps, outputs, shown):
            return steps
    raise NoResponseError(
        "No two simulated signals were found that the model, with these options, tells apart "
        "steadily; calibrate on more data, or loosen the options."
    )


def _decode_offline(model: Model, control: Control, signal: np.ndarray) -> tuple[np.ndarray, bool]:
    """The outputs, and whether all are valid with no electrode ever replaced."""
    decoder, outputs, sound = _quiet_decoder(model, control), [], True
    for start in range(0, len(signal), model.hop_samples):
        outputs.append(decoder.process(signal[start : start + model.hop_samples]))
        sound &= not decoder.condition.replaced
    rows = np.concatenate(outputs)
    return rows, sound and bool(rows[:, -1].all())


def _quiet_decoder(model: Model, control: Control) -> Decoder:
    """Or else each attempt would repeat any warning about the options."""
    logger = logging.getLogger("onlinebci.decoding")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        return Decoder(model, control)
    finally:
        logger.setLevel(level)


def _settling(model: Model, control: Control) -> int:
    """Samples after a switch by which the outputs are wholly of the new state."""
    delay = Delay.of(model)
    seconds = 2 * delay.filters + _TIME_CONSTANTS * (control.smooth + delay.dynamics)
    seconds += (control.dwell + _COMMAND_SECONDS * control.self_paced) * bool(model.classes)
    return model.window_samples + round(seconds * model.sfreq)


def _step_input(
    model: Model,
    control: Control,
    signal: np.ndarray,
    switches: np.ndarray,
    column: int,
    outputs: np.ndarray,
    shown: list[np.ndarray],
) -> StepInput:
    if not model.classes:
        low, high = (float(np.median(outputs[rows, column])) for rows in shown)
        change = f"{model.targets[column]} is halfway to a new position"
        return StepInput(signal, switches, column, (low, high), False, change)
    first, second = model.classes[0], model.classes[column]
    if control.self_paced:
        change = f"the command {second} starts"
        return StepInput(signal, switches, len(model.classes), (-1, column), True, change)
    change = f"the decision changes between {first} and {second}"
    return StepInput(signal, switches, len(model.classes), (0, column), False, change)


def _clear(steps: StepInput, outputs: np.ndarray, shown: list[np.ndarray]) -> bool:
    """Whether settled outputs keep to their state, or else chance crossings would be timed."""
    followed, (first, second) = outputs[:, steps.column], steps.values
    nearer = np.sign(np.abs(followed - second) - np.abs(followed - first))
    return bool(min(np.mean(nearer[shown[0]] > 0), np.mean(nearer[shown[1]] < 0)) >= _LEAST_KEPT)
