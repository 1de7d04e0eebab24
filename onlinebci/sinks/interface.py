"""What a run gives its sinks."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

# derived: longer than the usual hops, and no multiple of one, so that it falls between outputs
HEARTBEAT_SECONDS = 0.135
STALE_SECONDS = 0.3  # derived: two heartbeats missed, and time left to stop within half a second
RECOVERY_SECONDS = 5.0  # tuned by eye: without trouble, before a sink is said to work again


class Sink:
    """Takes what it wants of a run, and ignores the rest. No `take_` method may wait or raise.

    Attributes:
        url: What `--send` called it, if it did.
        is_urgent: Whether it gets messages even before LSL gets the output. It must then take
            only microseconds.
    """

    url = ""
    is_urgent = False

    def take_outputs(
        self, kind: str, rows: "np.ndarray", stamps: Sequence[float], offset: float
    ) -> None:
        """`rows` is float32 (outputs, channels). `offset` moves `stamps` onto this LSL clock."""

    def take_decision(self, decision: str | int, stamp: float, offset: float) -> None:
        """One sample of the decisions stream."""

    def take_event(self, text: str, *, is_routine: bool) -> None:
        """A status event as JSON, from any thread. A routine one is not worth keeping."""

    def take_message(self, message: str) -> None:
        """The JSON object for applications: one for each output, and a heartbeat between."""

    def warm_up(self, message: str) -> None:
        """An output is about to come. An urgent sink may bring its code into the caches."""

    def problem(self) -> str | None:
        """What is wrong at present, as a sentence. It is asked a few times a second."""
        return None

    def close(self) -> None:
        """Deliver the last message if that is quickly done, and let go."""
