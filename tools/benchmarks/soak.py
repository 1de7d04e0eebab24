"""Hours of faulty, simulated signal through `onlinebci run --adapt --self-paced`, accelerated.

A run misses if its resident memory grows by 5 MB, if its outputs are not those that an offline
decoder gives for the samples that were sent, or if it behaves otherwise at the end than early on.
Cues and targets are channels of the signal, since at this speed another stream could come seconds
of signal late.
"""

import json
import tempfile
import threading
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from planted import add_beta_reach
from tables import Table

from calibration.recipes.loading import load_recipe
from onlinebci import Control, Decoder, load_model, save_model
from onlinebci.children import ONLINEBCI, Child
from onlinebci.latency.listener import Listener, connected
from onlinebci.playback.faults import with_faults
from onlinebci.playback.player import play
from onlinebci.playback.schedule import Fate, Playback, plan
from onlinebci.simulation.hand import TARGETS
from onlinebci.simulation.subject import simulate

SFREQ, N_CHANNELS, HOP_SECONDS, PASS_SECONDS = 128, 12, 0.25, 360
HOURS, SPEED = 4, 250
MOST_GROWTH_MB = 5.0
MOST_DRIFT = 0.05  # in each measure of `behaviour`
DISCONNECTS = 4  # on average; each takes seconds of real time
FAULTS = (
    "flat:{0}@30+15",
    "noisy:{1}@80+20",
    "popping:{2}@130+15",
    "nan:{3}@180+5",
    "mains:{4}@220+15",
    "cap-off@270+8",
    "unit@320+5",
)


def session(task, seed):
    """Its last channel is a trigger with each cue's class from 1, or its last three the target."""
    recording = simulate(seconds=PASS_SECONDS, sfreq=SFREQ, n_channels=N_CHANNELS, seed=seed)
    if task == "reach":
        return add_beta_reach(replace(recording, events=()), seed=seed, rests=True, strength=0.4)
    line = np.zeros(recording.n_samples, np.float32)
    for event in recording.events:
        line[event.sample] = {"left": 1, "right": 2}.get(event.label, 0)
    channels, types = (*recording.channels, "Trigger"), (*recording.types, "stim")
    return replace(recording, data=np.c_[recording.data, line], channels=channels, types=types)


def calibrated(bench, task):
    """By the default recipe, but for its hop."""
    recipe = load_recipe("trajectory" if task == "reach" else "classes").model_dump(
        exclude_unset=True
    )
    recipe["timing"]["hop"] = HOP_SECONDS
    model = bench.calibrate(session(task, 0), recipe, targets=TARGETS * (task == "reach"))
    return model if model.targets else replace(model, cues={"left": ("1",), "right": ("2",)})


def offline(model, recording, playback):
    """What a decoder gives for the pieces that are sent, and the class or target at each output."""
    columns = [recording.channels.index(name) for name in model.channels]
    decoder = Decoder(model, Control(adapt=True, self_paced=True), columns=columns)
    meant = recording.data[:, -3:]
    if model.classes:
        line = recording.data[:, -1]
        meant = line[np.maximum.accumulate(np.arange(len(line)) * (line > 0))] - 1
    outputs, truth, position, n_sent = [], [], None, 0
    for piece in plan(recording, playback):
        if piece.fate is Fate.SENT:
            if piece.start != position:
                decoder.reset()
            samples = recording.data[piece.start : piece.stop]
            decoder.teach(n_sent, samples[:, -3:])
            for at in samples[:, -1].nonzero()[0] if model.classes else ():
                decoder.cue(n_sent + at, f"{samples[at, -1]:g}")
            outputs.append(decoder.process(samples))
            truth.append(meant[piece.start + decoder.samples - n_sent])
            n_sent += len(samples)
        position = piece.stop if piece.fate is Fate.SENT else None
    return np.vstack(outputs), np.concatenate(truth)


def behaviour(model, outputs, truth):
    """Shares of the time that are valid and active, and the accuracy or correlation while so."""
    valid = outputs[:, -1] == 1
    if model.classes:
        active = outputs[:, -2] >= 0
        score = np.mean(outputs[active, -2] == truth[active])
    else:
        active = np.diff(outputs[:, :-1], axis=0, prepend=outputs[:1, :-1]).any(axis=1)
        score = np.corrcoef(outputs[active, :-1].T, truth[active].T).diagonal(3).mean()
    return {"valid": float(valid.mean()), "active": float(active.mean()), "score": float(score)}


def soak(path, model, recording, playback):
    """The outputs, the counts of status events, and the resident megabytes of each second."""
    run = [*ONLINEBCI, "run", path, "--stream", "amp", "--name", "soak", "--adapt", "--self-paced"]
    run += ["--save-adapted", path.with_stem("adapted")]
    run += ["--markers", "Trigger"] * bool(model.classes)
    kind, megabytes, counts = "class" if model.classes else "trajectory", [], Counter()
    with (
        Child(run, quiet=True) as child,
        connected(child, f"soak-{kind}", "soak-status") as (outputs, status),
        Listener(outputs) as listener,
    ):
        process = psutil.Process(child.process.pid)
        # A daemon, or it would wait for ever for a decoder that has died.
        player = threading.Thread(target=play, args=(recording, "amp", playback), daemon=True)
        player.start()
        while player.is_alive():
            child.check()
            if counts["start"]:
                megabytes.append(process.memory_info().rss / 1e6)
            counts.update(json.loads(text)["event"] for _, (text,) in status.pull_markers())
            time.sleep(1.0)
    return listener.heard().values, counts, np.array(megabytes)


def outcome(bench, task):
    """The cells of a row, and the limits that were missed."""
    model, hours = calibrated(bench, task), bench.size(HOURS, 0.5)
    faults = [fault.format(*model.channels * 5) for fault in FAULTS]
    recording = with_faults(replace(session(task, 1), events=()), faults)
    playback = Playback(
        speed=bench.size(SPEED, SPEED / 2),
        chunk=SFREQ,
        passes=round(hours * 3600 / PASS_SECONDS),
        wait=True,
        jitter=5.0,
        drops=0.5,
        disconnects=DISCONNECTS / (60 * HOURS),
    )
    with tempfile.TemporaryDirectory() as folder:
        save_model(model, path := Path(folder, "soak.model"))
        outputs, counts, megabytes = soak(path, model, recording, playback)
        model = load_model(path)
    expected, truth = offline(model, recording, playback)
    equal = outputs.shape == expected.shape and np.allclose(outputs, expected, atol=1e-4)
    growth = megabytes[-1] - megabytes[len(megabytes) // 10]  # the first tenth fills buffers
    fifths = np.array_split(np.arange(len(expected)), 5)  # it is still learning in the first
    early, late = (behaviour(model, expected[rows], truth[rows]) for rows in fifths[1::3])
    drifts = [abs(late[name] - early[name]) for name in ("valid", "active")]
    drifts.append(early["score"] - late["score"])  # which may rise
    checks = {
        f"{len(outputs)} outputs differ from the {len(expected)} offline; {dict(counts)}": equal,
        f"memory grew by {growth:.1f} MB": growth < MOST_GROWTH_MB,
        f"it went from {early} to {late}": bench.quick or max(drifts) < MOST_DRIFT,
    }
    cells = [f"{hours:g}", len(outputs), "Yes" if equal else "No", f"{growth:.1f}"]
    misses = [f"{task}: {miss}" for miss, is_met in checks.items() if not is_met]
    return [*cells, early["score"], late["score"]], misses


def measure(bench):
    rows, misses = [], []
    for title, task in (("Classes", "classes"), ("Trajectory", "reach")):
        cells, missed = outcome(bench, task)
        rows.append([title, *cells])
        misses += missed
    header = ["Model", "Hours", "Outputs", "Equal to offline", "Growth (MB)", "Early", "Late"]
    yield Table("soak", header, rows, misses)
