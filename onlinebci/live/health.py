"""How a run is doing: the faults of its signal, and its counts and timing."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from onlinebci.electrodes.condition import Condition, Problem, channel_problem
from onlinebci.live.publisher import LiveDecoder, Sent
from onlinebci.live.status import Status

_OLDEST_PLAUSIBLE = 2.0  # seconds; anything older would have been skipped, so its stamp is wrong


class Health:
    """Counts the outputs of all models, and reports their faults and skips."""

    def __init__(self, decoders: Sequence[LiveDecoder], status: Status, *, adapting: bool) -> None:
        self.n_outputs = self.n_invalid = self.n_skipped = 0
        self.latency_ms: dict[str, float] | None = None
        self._decoders, self._status, self._adapting = decoders, status, adapting
        self._fault: str | None = None
        self._conditions = [Condition()] * len(decoders)
        self._repairs = Condition()
        self._latencies: list[float] = []
        self._computations: list[float] = []

    def count(self, sent: Sent, offset: float, woke: float, pushed: float) -> None:
        """Count outputs from a chunk that was pulled at `woke`, whose clock has that `offset`."""
        valid = sent.sound
        self.n_outputs += len(valid)
        if n_invalid := valid.count(False):
            self.n_invalid += n_invalid
            if valid[-1] and not self._fault:  # it came and went within one long chunk
                self._status.send("notice", f"A passing fault made {n_invalid} outputs invalid.")
        busy = pushed - woke
        self._computations.append(busy / len(valid))
        for stamp in sent.stamps.tolist():
            age = pushed - stamp - offset
            # Where the stamps cannot be right, all that is known is the time spent here.
            self._latencies.append(age if busy < age < _OLDEST_PLAUSIBLE else busy)

    def report_fault(self, kind: str, message: str, **details: str) -> None:
        """Say why outputs are invalid, unless that has been said since they last were valid."""
        if not self._fault:
            self._fault = kind
            self._status.send("fault", message, kind=kind, **details)

    def check_decoders(self) -> None:
        """Report a fault, the recovery from any, and changes in which electrodes are replaced."""
        conditions = [live.decoder.condition for live in self._decoders]
        if conditions != self._conditions:
            self._report_changes(conditions)
        if problem := next(filter(None, map(_problem_of, self._decoders, conditions)), None):
            where = {"channel": problem.channels[0]} if problem.channels else {}
            self.report_fault(problem.kind, problem.message, **where)
        elif self._fault and self.state == "decoding":
            self._status.send("recovered", "Outputs are valid again.", kind=self._fault)
            self._fault = None

    def _report_changes(self, conditions: list[Condition]) -> None:
        replaced = dict(pair for condition in conditions for pair in condition.replaced)
        if replaced.keys() != dict(self._repairs.replaced).keys():
            self._repairs = Condition(tuple(replaced.items()))
            message = self._repairs.replacing or "No electrode is being replaced any more."
            self._status.send("repair", message, replaced=list(replaced))
        said = {None, *(condition.notice for condition in self._conditions)}
        for notice in {condition.notice for condition in conditions} - said:
            if not self._adapting:  # which is all that it would advise
                self._status.send("notice", str(notice), kind="shift")
        self._conditions = conditions

    def report_skipped(self) -> None:
        total = sum(live.decoder.n_skipped for live in self._decoders)
        if count := total - self.n_skipped:
            self.n_skipped = total
            self._status.send("skipped", f"Fell behind; skipped {count} outputs.", count=count)

    @property
    def state(self) -> str:
        """While samples flow: "warming", "invalid" or "decoding"."""
        sound = [sent.sound[-1] for live in self._decoders if (sent := live.latest)]
        if not sound:
            return "warming"
        return "decoding" if all(sound) else "invalid"

    def timing(self) -> dict[str, Any]:
        """The counts so far, and the timing since the last call."""
        self.latency_ms = _spread(self._latencies, 1e3, median=0.5, p95=0.95, max=1.0)
        compute_us = _spread(self._computations, 1e6, median=0.5, max=1.0)
        self._latencies, self._computations = [], []
        return {
            "latency_ms": self.latency_ms,
            "compute_us": compute_us,
            "outputs": self.n_outputs,
            "invalid": self.n_invalid,
            "skipped": self.n_skipped,
            "replaced": [name for name, _ in self._repairs.replaced],
        }


def _problem_of(live: LiveDecoder, condition: Condition) -> Problem | None:
    """What spoils the decoder's window, even if it has passed."""
    if condition.problem or not (fault := live.decoder.fault):
        return condition.problem
    kind, channel = fault
    if channel:
        return channel_problem(kind, channel)
    return Problem(kind, "For a moment the signal was not the calibrated one; outputs are invalid.")


def _spread(seconds: list[float], factor: float, **shares: float) -> dict[str, float] | None:
    if not seconds:
        return None
    ordered = np.sort(seconds)
    return {
        name: round(factor * ordered.item(round(share * (len(ordered) - 1))), 3)
        for name, share in shares.items()
    }
