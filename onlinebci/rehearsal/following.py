"""Sending a simulated subject's signal as an amplifier would, while the subject watches."""

import logging
import math
import time

import numpy as np

from onlinebci.errors import InputError
from onlinebci.gui.listener import listening
from onlinebci.lsl.library import load_pylsl
from onlinebci.lsl.outlets import linger, signal_outlet
from onlinebci.rehearsal.screen import Screen
from onlinebci.simulation.behaviour import Behaviour
from onlinebci.simulation.live import LiveBrain

logger = logging.getLogger(__name__)

_CHUNK_SECONDS = 0.01
_LONGEST_CHUNK_SECONDS = 0.2
_POLL_SECONDS = 0.1


def follow(
    brain: LiveBrain,
    name: str,
    cues: str,
    *,
    feedback: str | None = None,
    retune: float = math.inf,
    seconds: float = math.inf,
    speed: float = 1.0,
    chunk: int | None = None,
    wait: bool = False,
) -> None:
    """Send `seconds` of signal as the stream `name`. Streams to watch may come and go.

    Args:
        cues, feedback: What the subject watches, as `Screen` takes them.
        retune: The seconds of tracking after which the tuning changes.
        wait: Hold until the signal has a listener. The cues are not listened to before that, so
            that the subject alone does not release a `cue --wait`.
    """
    if not brain.reaching and (feedback or retune < math.inf):
        raise InputError("--feedback and --retune need --task reach or both, at 200 Hz or more.")
    n_channels, clock = len(brain.channels), load_pylsl().local_clock
    outlet = signal_outlet(
        name,
        "EEG",
        brain.sfreq,
        brain.channels,
        units=["microvolts"] * n_channels,
        types=["EEG"] * n_channels,
        speed=speed,
        source="onlinebci-simulate:",
    )
    logger.info(
        f"A simulated subject follows {cues!r}, and sends {n_channels} channels at "
        f"{brain.sfreq:g} Hz as {name!r}. Ctrl-C stops."
    )
    if wait:
        logger.info(f"Waiting for a listener to {name!r}.")
        while not outlet.wait_for_consumers(_POLL_SECONDS):  # briefly, to let Ctrl-C in
            pass
    screen = Screen(cues, feedback, brain.classes, tracks=bool(brain.reaching))
    behaviour = Behaviour()
    size = chunk or max(round(_CHUNK_SECONDS * speed * brain.sfreq), 1)
    with listening(screen.feeds) as check_listener:
        origin = clock()  # every stamp is counted from here, so that the rate cannot drift
        while (left := seconds * brain.sfreq - brain.n_samples) > 0:
            check_listener()
            overdue = (clock() - origin) * speed * brain.sfreq - brain.n_samples
            # After a hold-up, longer chunks catch up sooner.
            longer = 0 if chunk else int(min(overdue, _LONGEST_CHUNK_SECONDS * brain.sfreq))
            n_samples = math.ceil(min(max(size, longer), left))
            stamps = origin + (brain.n_samples + np.arange(n_samples)) / (brain.sfreq * speed)
            intent = behaviour.respond(screen.look(clock()), n_samples / brain.sfreq)
            if brain.reaching and behaviour.seconds_tracked >= retune:
                brain.reaching.retune()
                retune = math.inf
                logger.info("The subject's tuning has changed.")
            samples = brain.emit(n_samples, intent)
            time.sleep(max(stamps[-1] - clock(), 0.0))
            outlet.push_chunk(samples, stamps.tolist())
    linger()
