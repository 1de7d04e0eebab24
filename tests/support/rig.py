"""A stand-in for an amplifier, and a `run` that is wired to it, over real LSL."""

import time
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np

from onlinebci import Decoder, save_model
from onlinebci.lsl.discovery import find_streams
from onlinebci.lsl.library import load_pylsl
from tests.support.commands import wait_until
from tests.support.processes import Background, Listener, unique_name

pylsl = load_pylsl()
SFREQ = 250.0
CHANNELS = ("C3", "Cz", "C4")


def noise(seconds, seed=0):
    """(samples, `CHANNELS`) in microvolts, of the size that `tests.support.models` expect."""
    shape = (round(seconds * SFREQ), len(CHANNELS))
    return 5 * np.random.default_rng(seed).standard_normal(shape, np.float32)


def decoded(model, *stretches, control=None):
    """The outputs for these stretches of signal, each a fresh start."""
    decoder, rows = Decoder(model, control), []
    for stretch in stretches:
        decoder.reset()
        rows.append(decoder.process(stretch))
    return np.vstack(rows)


def assert_same(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=2e-4)


class Amplifier:
    """A signal outlet whose stamps count samples, `speed` times faster than real time.

    `clock` is how far its clock is ahead of LSL's.
    """

    def __init__(
        self,
        name,
        labels=CHANNELS,
        unit="microvolts",
        *,
        sfreq=SFREQ,
        speed=10,
        clock=0.0,
        value_format="float32",
        label_tag="label",
        n_channels=None,
        source_id="amplifier",
    ):
        n_channels = n_channels or len(labels)
        info = pylsl.StreamInfo(name, "EEG", n_channels, sfreq, value_format, source_id)
        channels = info.desc().append_child("channels")
        for label in labels:
            channel = channels.append_child("channel")
            channel.append_child_value(label_tag, label)
            channel.append_child_value("unit", unit)
        if speed != 1:
            info.desc().append_child("playback").append_child_value("speed", str(speed))
        self.outlet = pylsl.StreamOutlet(info)
        self.rate = sfreq * speed
        self.clock = clock
        self._next = None

    def schedule(self, n_samples):
        """The times on LSL's clock of the next samples. The first waits for a listener."""
        if self._next is None:
            assert self.outlet.wait_for_consumers(60)
            self._next = pylsl.local_clock()
        return self._next + np.arange(n_samples) / self.rate

    def send(self, data, chunk=25, jitter=0.0):
        """Send each chunk when it is due, with stamps up to `jitter` late. Returns the stamps."""
        times = self.schedule(len(data))
        delays = np.random.default_rng(0).uniform(0, jitter, len(data))
        stamps = times + self.clock + delays[np.arange(len(data)) // chunk]
        for start in range(0, len(data), chunk):
            part = slice(start, start + chunk)
            time.sleep(max(times[part][-1] - pylsl.local_clock(), 0))
            self.outlet.push_chunk(data[part], stamps[part].tolist())
        self.drop(len(data))
        return stamps

    def drop(self, n_samples):
        self._next += n_samples / self.rate

    def resume(self):
        """Go on from the present time, after a pause."""
        self._next = None

    def close(self):
        self.outlet = None


def marker_source(name, value_format="string", source_id="cues"):
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, value_format, source_id))


@contextmanager
def running(folder, models, *options, markers=False, **launch):
    """`run` of these models, ready and waiting for the stream `name`, which the test then starts.

    `outputs` listens to the first model, and `trajectory`, `decisions` and `status` to the rest.
    """
    name, out = unique_name("amp"), unique_name("out")
    paths = [folder / f"{number}.model" for number in range(len(models))]
    for model, path in zip(models, paths, strict=True):
        save_model(model, path)
    options += ("--markers", f"{name}-markers") if markers else ()
    kinds = ["class" if model.classes else "trajectory" for model in models]
    with Background("run", *paths, "--stream", name, "--name", out, *options, **launch) as run:
        run.wait_for("Waiting for")
        listeners = _listen(out, [*kinds, "decisions", "status"])
        yield SimpleNamespace(run=run, name=name, outputs=listeners.pop(kinds[0]), **listeners)


def _listen(out, kinds):
    streams = {}

    def all_found():
        streams.update({stream.name: stream for stream in find_streams(0.6)})
        return all(f"{out}-{kind}" in streams for kind in kinds)

    wait_until(all_found)
    return {kind: Listener(streams[f"{out}-{kind}"]) for kind in kinds}
