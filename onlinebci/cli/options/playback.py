"""The options that `play` and `simulate` share."""

import math
from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from onlinebci.cli.options.common import POSITIVE, NumberRange, local_option, seed_option

_AMOUNT = NumberRange(min=0)
_PLAYBACK_OPTIONS = (
    click.option(
        "--speed",
        type=POSITIVE,
        default=1.0,
        show_default=True,
        metavar="X",
        help="Play X times faster.",
    ),
    click.option(
        "--chunk",
        type=click.IntRange(min=1),
        metavar="N",
        help="How many samples to send at once.  [default: 10 ms' worth]",
    ),
    click.option("--loop", is_flag=True, help="Start again at the end, after a gap."),
    click.option("--wait", is_flag=True, help="Hold until the signal has a listener."),
    click.option(
        "--jitter",
        type=_AMOUNT,
        default=0.0,
        metavar="MS",
        help="Send and stamp each chunk up to this much late.",
    ),
    click.option(
        "--drops",
        type=_AMOUNT,
        default=0.0,
        metavar="N",
        help="Lose up to a second of signal, about N times a minute.",
    ),
    click.option(
        "--disconnects",
        type=_AMOUNT,
        default=0.0,
        metavar="N",
        help="Close the signal's stream for a few seconds, about N times a minute.",
    ),
    click.option(
        "--fault",
        "faults",
        multiple=True,
        metavar="KIND[=SIZE][:CHANNELS][@START[+SECONDS]]",
        help="Spoil the signal, as in noisy:C3,C4@20+10; may be repeated. Electrodes can be flat, "
        "clipped, nan, noisy, popping or mains; the whole signal stimulation, cap-off, "
        "shuffled, unit or reference.",
    ),
    seed_option,
    local_option,
)


def playback_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options of `Playback`; the command receives them as one `playback` argument."""

    @wraps(command)
    def with_playback(loop: bool, **arguments: Any) -> None:
        from onlinebci.playback.schedule import Playback

        names = ("speed", "chunk", "wait", "jitter", "drops", "disconnects", "faults", "seed")
        settings = {name: arguments.pop(name) for name in names}
        command(playback=Playback(passes=math.inf if loop else 1, **settings), **arguments)

    for option in reversed(_PLAYBACK_OPTIONS):
        with_playback = option(with_playback)
    return with_playback
