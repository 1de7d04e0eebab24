"""The work of `live_work.band_power_model` on other frameworks, for latency.py.

    python tools/benchmarks/latency_peers.py PEER MODEL INPUT OUTPUT

Each is set up for its lowest latency: no clock processing, no worker threads or graph, a buffer
of one window, and only the model's channels.
"""

import sys
import time
from functools import partial

import numpy as np
from live_work import BAND, ORDER

from onlinebci import load_model
from onlinebci.lsl.discovery import wait_for_stream
from onlinebci.lsl.library import load_pylsl
from onlinebci.lsl.outlets import signal_outlet


def output_row(model, log_power):
    scores = model.readout.arrays["weights"] @ log_power
    odds = np.exp(scores - scores.max())
    return np.array([*odds / odds.sum(), scores.argmax(), 1], np.float32)


def run_mne_lsl(model, source, name, pause):
    """mne-lsl cannot sleep until data comes. It looks every `pause` seconds, or spins at 0."""
    from mne_lsl.lsl import StreamInfo, StreamOutlet
    from mne_lsl.stream import StreamLSL

    window, hop = model.window_samples, model.hop_samples
    stream = StreamLSL(window / model.sfreq, name=source).connect(None, timeout=60)
    stream.pick(list(model.channels))
    stream.filter(*BAND, iir_params={"order": ORDER, "ftype": "butter", "output": "sos"})
    info = StreamInfo(name, "Peer", len(model.outputs), 0.0, "float32", name)
    outlet = StreamOutlet(info, chunk_size=1)
    squares = np.zeros((window, len(model.channels)))
    n_seen = 0

    def respond(data, stamps, info):
        # A callback sees each filtered chunk before the costly roll of mne-lsl's own buffer.
        nonlocal n_seen
        squares[np.arange(n_seen, n_seen + len(data)) % window] = data**2
        before, n_seen = n_seen, n_seen + len(data)
        if n_seen >= window and (n_seen - window) // hop > (before - window) // hop:
            outlet.push_sample(output_row(model, np.log(squares.mean(axis=0))), stamps[-1])
        return data, stamps

    stream.add_callback(respond)
    while True:
        stream.acquire()
        if pause:
            time.sleep(pause)


def run_ezmsg(model, source, name):
    """Its transformers in a row between blocking pylsl calls; its own LSL unit would poll."""
    from ezmsg.sigproc.butterworthfilter import ButterworthFilterTransformer
    from ezmsg.sigproc.window import WindowTransformer
    from ezmsg.util.messages.axisarray import AxisArray

    sfreq, hop = model.sfreq, model.hop_samples
    band_pass = ButterworthFilterTransformer(
        order=ORDER, cuton=BAND[0], cutoff=BAND[1], coef_type="sos"
    )
    windows = WindowTransformer(
        newaxis="win",
        window_dur=model.window_samples / sfreq,
        window_shift=hop / sfreq,
        zero_pad_until="none",
    )
    inlet = load_pylsl().StreamInlet(wait_for_stream(source).handle, as_numpy=True)
    samples = np.zeros((hop, inlet.info().channel_count()), np.float32)
    outlet = signal_outlet(name, "Peer", sfreq / hop, model.outputs)
    while True:
        _, stamps = inlet.pull_chunk(timeout=600.0, max_samples=hop, dest_obj=samples)
        axes = {"time": AxisArray.TimeAxis(fs=sfreq, offset=stamps[0])}
        chunk = AxisArray(samples[:, : len(model.channels)], dims=["time", "ch"], axes=axes)
        for window in windows(band_pass(chunk)).data:
            power = np.einsum("tc,tc->c", window, window) / len(window)
            outlet.push_sample(output_row(model, np.log(power)), stamps[-1])


PEERS = {
    "mne-lsl, spinning": partial(run_mne_lsl, pause=0.0),
    "mne-lsl, polling": partial(run_mne_lsl, pause=0.001),
    "ezmsg": run_ezmsg,
}

if __name__ == "__main__":
    peer, path, source, name = sys.argv[1:]
    PEERS[peer](load_model(path), source, name)
