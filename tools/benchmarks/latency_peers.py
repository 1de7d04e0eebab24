"""The work of a band-power or a covariance model on other frameworks, for latency.py.

    python tools/benchmarks/latency_peers.py PEER MODEL INPUT OUTPUT

Each is set up for its lowest latency: no clock processing, no worker threads or graph, a buffer
of one window, one BLAS thread, and only the model's channels. None of them watches or repairs the
electrodes.
"""

import sys
import time
from functools import partial

import numpy as np
import scipy.linalg  # noqa: F401 (its BLAS must be loaded before it can be limited)
from live_work import BAND, ORDER
from threadpoolctl import threadpool_limits

from onlinebci import load_model
from onlinebci.decoding.tangent_kernels import RIDGE
from onlinebci.lsl.discovery import wait_for_stream
from onlinebci.lsl.library import load_pylsl
from onlinebci.lsl.outlets import signal_outlet
from onlinebci.model.alignment import covariance_blocks


def output_row(model, features):
    scores = model.readout.arrays["weights"] @ features + model.readout.arrays["bias"]
    odds = np.exp(scores - scores.max())
    return np.array([*odds / odds.sum(), scores.argmax(), 1], np.float32)


def band_powers(model, stream):
    """A function that takes each chunk, and one that gives the features."""
    stream.filter(*BAND, iir_params={"order": ORDER, "ftype": "butter", "output": "sos"})
    squares = np.zeros((model.window_samples, len(model.channels)))

    def take(data, start):
        squares[np.arange(start, start + len(data)) % len(squares)] = data**2

    return take, lambda: np.log(squares.mean(axis=0))


def tangent_vectors(model, stream):
    """As `band_powers`. An mne-lsl stream has one band and one rate, so SciPy filters."""
    from pyriemann.geometry.base import logm
    from pyriemann.geometry.covariance import covariances
    from pyriemann.geometry.tangentspace import upper
    from scipy.signal import sosfilt

    blocks, n, alignment = covariance_blocks(model.features), len(model.channels), model.alignment
    firsts = [model.features[block.start] for block in blocks]
    if len(model.features) != len(blocks) * n * (n + 1) // 2 or any(
        tuple(signal.source.name for signal in first.signals) != model.channels for first in firsts
    ):
        sys.exit("The pyRiemann peer needs a model of only the covariances of all its channels.")
    chains = [first.signals[0].filters for first in firsts]
    # A stage that several bands share is run once.
    stages = dict.fromkeys(chain[: k + 1] for chain in chains for k in range(len(chain)))
    states = {stage: np.zeros((len(stage[-1].sections), n, 2)) for stage in stages}
    sections = {stage: np.array(stage[-1].sections) for stage in stages}
    windows = np.zeros((len(blocks), n, firsts[0].length // firsts[0].signals[0].step))
    whiteners = np.array([whitener(alignment, k, block) for k, block in enumerate(blocks)])
    blurs, shrinkage = alignment.blurs.reshape(-1, n, n), alignment.shrinkage

    def take(data, start):
        signals = {(): (data.T, start)}
        for stage in stages:
            (x, first), step = signals[stage[:-1]], stage[-1].decimation
            if x.size:
                x, states[stage] = sosfilt(sections[stage], x, zi=states[stage])
            signals[stage] = x[:, -first % step :: step], -(-first // step)
        for window, chain in zip(windows, chains, strict=True):
            x, first = signals[chain]
            window[:, np.arange(first, first + x.shape[1]) % window.shape[1]] = x

    def features():
        white = whiteners @ covariances(windows, "scm", assume_centered=True) @ whiteners
        logarithms = logm((1 - shrinkage) * white + shrinkage * np.eye(n))
        return upper(blurs @ logarithms @ blurs.transpose(0, 2, 1)).ravel()

    return take, features


def whitener(alignment, index, block):
    """Made once, whereas pyRiemann's `TangentSpace` would make it again for each output."""
    from pyriemann.geometry.base import invsqrtm

    n = block.size
    reference, centring = np.zeros((n, n)), np.eye(n) - alignment.rereferenced[index] / n
    reference[np.triu_indices(n)] = alignment.reference[block.columns]
    reference = centring @ (reference + np.triu(reference, 1).T) @ centring
    return centring @ invsqrtm(reference + RIDGE * reference.trace() / n * np.eye(n)) @ centring


def run_mne_lsl(model, source, name, work, pause):
    """mne-lsl cannot sleep until data comes. It looks every `pause` seconds, or spins at 0."""
    from mne_lsl.lsl import StreamInfo, StreamOutlet
    from mne_lsl.stream import StreamLSL

    window, hop = model.window_samples, model.hop_samples
    stream = StreamLSL(window / model.sfreq, name=source).connect(None, timeout=60)
    stream.pick(list(model.channels))
    take, features = work(model, stream)
    info = StreamInfo(name, "Peer", len(model.outputs), 0.0, "float32", name)
    outlet = StreamOutlet(info, chunk_size=1)
    n_seen = 0

    def respond(data, stamps, info):
        # A callback sees each filtered chunk before the costly roll of mne-lsl's own buffer.
        nonlocal n_seen
        take(data, n_seen)
        before, n_seen = n_seen, n_seen + len(data)
        if n_seen >= window and (n_seen - window) // hop > (before - window) // hop:
            outlet.push_sample(output_row(model, features()), stamps[-1])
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


BAND_POWER_PEERS = {
    "mne-lsl, spinning": partial(run_mne_lsl, work=band_powers, pause=0.0),
    "mne-lsl, polling": partial(run_mne_lsl, work=band_powers, pause=0.001),
    "ezmsg": run_ezmsg,
}
COVARIANCE_PEERS = {
    "mne-lsl with pyRiemann, spinning": partial(run_mne_lsl, work=tangent_vectors, pause=0.0),
    "mne-lsl with pyRiemann, polling": partial(run_mne_lsl, work=tangent_vectors, pause=0.001),
}
PEERS = BAND_POWER_PEERS | COVARIANCE_PEERS

if __name__ == "__main__":
    peer, path, source, name = sys.argv[1:]
    with threadpool_limits(1):
        PEERS[peer](load_model(path), source, name)
