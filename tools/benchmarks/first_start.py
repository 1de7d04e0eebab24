"""How much longer commands take on a computer that has never compiled the kernels.

Each task begins with an empty cache. `calibrate` is timed twice, and then each way of using its
model, in turn. `run` is timed until it has sent an output. The trajectory is simulated.
"""

import os
import resource
import tempfile
import time
import uuid
from dataclasses import replace
from functools import partial
from pathlib import Path

import click

from onlinebci import load_model, read_recording
from onlinebci.children import ONLINEBCI, Child
from onlinebci.latency.listener import connected
from onlinebci.lsl.library import stay_local
from onlinebci.recordings.writing import write_recording
from onlinebci.simulation.subject import simulate


def finish(*arguments):
    with Child([*ONLINEBCI, *arguments], quiet=True) as child:
        child.finish()


def first_output(model, kind):
    with (
        Child([*ONLINEBCI, "run", model, "--stream=amp"], quiet=True) as child,
        connected(child, f"onlinebci-{kind}") as (inlet,),
    ):
        while not len(inlet.pull(1, 0.1)[1]):
            child.check()


def timed(work):
    """Seconds by the clock, and of the processors."""
    began, used = time.monotonic(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    work()
    return time.monotonic() - began, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used


def compare(title, work):
    cache = Path(os.environ["NUMBA_CACHE_DIR"])
    before = set(cache.rglob("*.kernel"))
    times = zip(("wall", "CPU"), timed(work), timed(work), strict=True)
    columns = "".join(f"{what:>7}{a:6.1f} /{b:5.1f} s = {a / b:4.2f}" for what, a, b in times)
    print(f"{title:28}{columns}{len(set(cache.rglob('*.kernel')) - before):4} compiled", flush=True)


def measure(kind, path, options, folder):
    os.environ["NUMBA_CACHE_DIR"] = str(folder / f"{kind}-cache")
    model, other = folder / f"{kind}.model", folder / "other-rate.npz"
    compare(f"{kind}: calibrate", partial(finish, "calibrate", path, *options, "-o", model))
    decode = partial(finish, "decode", "-o", folder / "out.csv", model)
    compare("  decode", partial(decode, path))
    with Child([*ONLINEBCI, "play", path, "--name=amp", "--loop"], quiet=True):
        compare("  run", partial(first_output, model, kind))
    loaded = load_model(model)
    for option in ["--adapt", "--recenter=30"] + ["--self-paced"] * bool(loaded.rest):
        compare(f"  decode {option}", partial(decode, path, option))
    write_recording(replace(read_recording(path), sfreq=1.6 * loaded.sfreq), other)
    compare("  decode at another rate", partial(decode, other))


@click.command(help=__doc__)
@click.option("--data", envvar="ONLINEBCI_DATA", required=True, type=click.Path(path_type=Path))
def main(data):
    stay_local(f"first-start-{uuid.uuid4().hex}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure("class", data / "graz-2b/B01-train.npz", (), folder)
        reach = simulate("reach", seconds=180, sfreq=250, n_channels=16, rests=True)
        write_recording(reach, folder / "reach.npz")
        measure("trajectory", folder / "reach.npz", ("--target=x,y,z",), folder)


if __name__ == "__main__":
    main()
