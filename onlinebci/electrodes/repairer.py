"""Repairing a stream of chunks by the channels' statistics, and saying what is amiss."""

from collections.abc import Sequence

import numpy as np

from onlinebci.electrodes import state as s
from onlinebci.electrodes.condition import FAULT_PHRASES, Condition, Problem, channel_problem, named
from onlinebci.electrodes.statistics import MANY_CHANNELS, SPREAD, STEP, ChannelStatistics

_LEAST_STRUCTURE = 0.02  # unrelated noise has none, and a cap on a head 0.04 to 0.2
_UNITS = {-6: "V", -3: "mV", 3: "nV"}
_SHIFTED = (
    "The signal differs from the calibration's, as on another day; outputs stay valid, and "
    "--adapt lets the model follow it."
)
_MOVED_REFERENCE = (
    "The signal differs from the calibration's, as with another reference; outputs stay valid, but "
    "check the reference, or let the model follow it with --adapt."
)
_CAUSES = {
    "cap_off": "The channels carry unrelated noise, as when the cap is off; outputs are invalid. "
    "Check the cap, its ground and its reference.",
    "order": "The channels seem to be in another order than in calibration; outputs are invalid. "
    "Check their labels and the cap's plugs.",
    "reference": "The reference seems to differ from the calibration's; outputs are invalid. "
    "Use the same reference, or calibrate again.",
}


class Repairer:
    """Holds the `watch` that `mending.mend` takes, and puts its state into words.

    Args:
        columns, scale: Where each of `channels` is in a chunk, and what to multiply it by.
        window: Samples after a fresh start by which a wrong signal should be told.
        repair: If false, an electrode that has failed makes every sample bad.
        max_excursion, max_level: See `Guard.make`. They apply to the repaired signal.
    """

    def __init__(
        self,
        statistics: ChannelStatistics,
        channels: Sequence[str],
        columns: np.ndarray,
        scale: np.ndarray,
        sfreq: float,
        window: int,
        repair: bool = True,
        max_excursion: float | None = None,
        max_level: float | None = None,
    ) -> None:
        self.watch = s.make_watch(
            statistics, columns, scale, sfreq, window, repair, max_excursion, max_level
        )
        self._channels, self._record = tuple(channels), self.watch.record[0]
        changing = ("record", "state", "weights", "fillers")
        self._fresh = {name: getattr(self.watch, name).copy() for name in changing}
        self._changes = self.watch.record["changes"]
        self._described, self._condition = 0, Condition()

    def reset(self) -> None:
        for name, fresh in self._fresh.items():
            getattr(self.watch, name)[:] = fresh
        self._described, self._condition = 0, Condition()

    @property
    def failures(self) -> np.ndarray:
        """For each channel, an index of `state.FAILURES`; 0 if it works."""
        return self.watch.state[s.FAILURE].astype(np.int64)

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
        if kind := s.FAILURES[self._record["fault"]]:
            return kind, self._channels[self._record["faulty"]]
        return self._cause(), ""

    def _describe(self) -> Condition:
        record, failures = self._record, self.failures
        if record["interrupted"]:
            kind, channel = s.FAILURES[record["fault"]], self._channels[record["faulty"]]
            return Condition(problem=channel_problem(kind, channel))
        if record["verdict"] != s.RIGHT:
            kind = self._cause()
            message = self._wrong_size() if kind == "unit" else _CAUSES[kind]
            return Condition(problem=Problem(kind, message))
        failed = tuple((self._channels[c], s.FAILURES[failures[c]]) for c in failures.nonzero()[0])
        notice = _MOVED_REFERENCE if record["moved_reference"] else _SHIFTED
        shown = notice if record["shifted"] else None
        if record["untrusted"]:
            return Condition(failed=failed, problem=self._beyond_repair(failed), notice=shown)
        return Condition(replaced=failed, notice=shown)

    def _beyond_repair(self, failed: tuple[tuple[str, str], ...]) -> Problem:
        (name, kind), one = failed[0], len(failed) == 1
        what = (
            f"Channel {name} {FAULT_PHRASES[kind]}"
            if one
            else f"Channels {named(failed)} have failed"
        )
        if not self._record["repair"]:
            why = "repair is off"
        elif 3 * len(failed) >= len(self._channels):
            why = f"too few are left to replace {'it' if one else 'them'}"
        else:
            why = "the model needs more than the others can predict"
        message = f"{what}, and {why}; outputs are invalid."
        return Problem(kind, message, tuple(name for name, _ in failed))

    def _cause(self) -> str:
        """Of the last wrong signal."""
        record = self._record
        if record["last_verdict"] != s.WRONG_PATTERN:
            return "unit" if record["last_verdict"] == s.WRONG_SIZE else "reference"
        # Unrelated noise has almost nothing in common, and another order keeps all that there was.
        n, common = len(self._channels), record["doubted_common"]
        of_noise = np.log(1 / n / record["usual_common"])
        telling = n >= MANY_CHANNELS and of_noise < -1
        if common < of_noise / 2 if telling else record["structure"] < _LEAST_STRUCTURE:
            return "cap_off"
        # The pattern of a few channels is taken as they come, and so changes with their reference.
        return "reference" if n < MANY_CHANNELS and abs(common) > 1 else "order"

    def _wrong_size(self) -> str:
        state = self.watch.state
        ratios = state[s.POWER : s.FILTER] / state[s.USUAL : s.POWER]
        band, steps = np.sqrt(np.median(ratios[[SPREAD, STEP]], axis=1)) + 1e-30
        factor = steps if band > 50 * steps else band  # the band's filter rings on after a fall
        unit = _UNITS.get(3 * round(np.log10(factor) / 3))
        remedy = (
            f"If it is in {unit}, give --unit {unit}." if unit else "Check --unit and the gain."
        )
        return (
            f"The signal is {factor:.2g} times the size of the calibration's, so its unit is "
            f"probably wrong; outputs are invalid. {remedy}"
        )
