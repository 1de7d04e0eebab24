"""Repairing a stream of chunks by the channels' statistics, and saying what is amiss."""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np

from onlinebci.electrodes.condition import FAULT_PHRASES, Condition, Problem, channel_problem, named
from onlinebci.electrodes.guard import Checks, FaultKind, Guard
from onlinebci.electrodes.interpolation import too_many
from onlinebci.electrodes.state import STEPS, Artifact, Mismatch, initial_state
from onlinebci.electrodes.statistics import MANY_CHANNELS
from onlinebci.electrodes.unit import wrong_unit

_LEAST_STRUCTURE = 0.02  # derived: unrelated noise has none, and a cap on a head 0.04 to 0.2
_MAINS, _MAINS_SLACK = (50, 60), 1.0  # derived: Hz; half a bin
_SHIFTED = (
    "The signal differs from the calibration's, as on another day; outputs stay valid, and "
    "--adapt lets the model follow it."
)
_MOVED_REFERENCE = (
    "The signal differs from the calibration's, as with another reference; outputs stay valid, but "
    "check the reference, or let the model follow it with --adapt."
)
_HARMFUL = "outputs are invalid. Turn its source off, or calibrate again with it on."
_HARMLESS = "the model hardly reads it, so outputs stay valid."
_CAUSES = {
    "cap_off": "The channels carry unrelated noise, as when the cap is off; outputs are invalid. "
    "Check the cap, its ground and its reference.",
    "order": "The channels seem to be in another order than in calibration; outputs are invalid. "
    "Check their labels and the cap's plugs.",
    "reference": "The reference seems to differ from the calibration's; outputs are invalid. "
    "Use the same reference, or calibrate again.",
}


class Repairer:
    """Holds the `state` that `repair_chunk` takes, and puts it into words."""

    def __init__(self, channels: Sequence[str], guard: Guard, checks: Checks, window: int) -> None:
        self.state = state = initial_state(guard, checks, window)
        self._channels, self._changes = tuple(channels), state.bads.status["n_changes"]
        self._status, self._means = state.bads.status[0], state.pattern.comparison[0]
        self._rhythm = state.periodic.rhythm[0]
        # The rest of `periodic` is large, and is either constant or written before it is read.
        fields = chain(*state[:-1], (state.periodic.rhythm, state.periodic.evidence))
        arrays = [field for field in fields if isinstance(field, np.ndarray)]
        self._fresh = [(array, array.copy()) for array in arrays]
        self._described, self._condition = 0, Condition()

    def reset(self) -> None:
        for array, fresh in self._fresh:
            array[:] = fresh
        self._described, self._condition = 0, Condition()

    @property
    def faults(self) -> np.ndarray:
        """Each channel's `FaultKind`."""
        return self.state.bads.channels["fault"]

    @property
    def condition(self) -> Condition:
        """The same object for as long as nothing changes."""
        if (changes := self._changes.item()) != self._described:
            self._described, self._condition = changes, self._describe()
        return self._condition

    @property
    def last_fault(self) -> tuple[str, str]:
        """The kind and channel of what made the last bad sample; no channel for a wrong signal."""
        if problem := self.condition.problem:
            return problem.kind, "".join(problem.channels[:1])
        if self.state.guard.fault["kind"]:
            return self._sample_fault()
        periodic = self._means["last_mismatch"] == Mismatch.PERIODIC
        return "stimulation" if periodic else self._cause(self._means["last_mismatch"]), ""

    def _sample_fault(self) -> tuple[str, str]:
        kind, channel = self.state.guard.fault[0]
        return FaultKind(kind).label, self._channels[channel]

    def _describe(self) -> Condition:
        status, means, faults = self._status, self._means, self.faults
        artifact, hum = self._rhythm["artifact"], _is_mains(self._rhythm["frequency"])
        # Stimulation explains any other fault, whereas hum comes with a loose electrode or cap.
        explained = hum and (status["interrupted"] or status["mismatch"] or status["untrusted"])
        if artifact == Artifact.HARMFUL and not explained:
            return Condition(problem=Problem("stimulation", self._periodic(hum, _HARMFUL)))
        if status["interrupted"]:
            return Condition(problem=channel_problem(*self._sample_fault()))
        if status["mismatch"]:
            kind = self._cause(status["mismatch"])
            message = self._wrong_size() if kind == "unit" else _CAUSES[kind]
            return Condition(problem=Problem(kind, message))
        failed = tuple((self._channels[c], FaultKind(faults[c]).label) for c in faults.nonzero()[0])
        notice = _MOVED_REFERENCE if means["moved_reference"] else _SHIFTED
        shown = notice if means["shifted"] else None
        if artifact == Artifact.HARMLESS and not hum:
            shown = self._periodic(hum, _HARMLESS)
        if status["untrusted"]:
            return Condition(failed=failed, problem=self._beyond_repair(failed), notice=shown)
        return Condition(replaced=failed, notice=shown)

    def _periodic(self, hum: bool, outcome: str) -> str:
        frequency = self._rhythm["frequency"]
        return (
            f"There is a strong periodic artifact at about {frequency:.{int(frequency < 9.5)}f} Hz "
            f"that calibration did not have, as from stimulation{' or the mains' * hum}; {outcome}"
        )

    def _beyond_repair(self, failed: tuple[tuple[str, str], ...]) -> Problem:
        (name, kind), one = failed[0], len(failed) == 1
        what = (
            f"Channel {name} {FAULT_PHRASES[kind]}"
            if one
            else f"Channels {named(failed)} have failed"
        )
        if not self._status["repair"]:
            why = "repair is off"
        elif too_many(len(failed), len(self._channels)):
            why = f"too few are left to replace {'it' if one else 'them'}"
        else:
            why = "the model needs more than the others can predict"
        message = f"{what}, and {why}; outputs are invalid."
        return Problem(kind, message, tuple(name for name, _ in failed))

    def _cause(self, mismatch: Mismatch) -> str:
        means = self._means
        if mismatch != Mismatch.PATTERN:
            return "unit" if mismatch == Mismatch.SIZE else "reference"
        # Unrelated noise has almost nothing in common, and another order keeps all that there was.
        n, common = len(self._channels), means["low_common"]
        of_noise = np.log(1 / n / means["usual_common"])
        decisive = n >= MANY_CHANNELS and of_noise < -1
        if common < of_noise / 2 if decisive else means["structure"] < _LEAST_STRUCTURE:
            return "cap_off"
        # The pattern of a few channels is taken as they come, and so changes with their reference.
        return "reference" if n < MANY_CHANNELS and abs(common) > 1 else "order"

    def _wrong_size(self) -> str:
        channels, powers = self.state.bads.channels, self.state.bads.powers[STEPS]
        ratios = channels["spread"], powers["own"] / powers["usual_own"]
        band, steps = np.sqrt(np.median(ratios, axis=1)) + 1e-30
        factor = min(band, steps) if band < 1 else band  # the band's filter rings on after a fall
        return f"{wrong_unit(factor, limit=1)} Until then outputs are invalid."


def _is_mains(frequency: float) -> bool:
    """Or one of its harmonics."""
    near = (abs(math.remainder(frequency, mains)) < _MAINS_SLACK for mains in _MAINS)
    return bool(frequency > min(_MAINS) / 2 and any(near))
