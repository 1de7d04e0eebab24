"""Simulated faults in real recordings, and false alarms without them. Each score is a share.

`found` is of the time for which a bad channel is named, and `others` for which a good one is.
`error` is in deviations of the sound scores. `passed` is of a wrong signal's outputs that are
valid, and `back` of those that are valid again after it.
"""

from collections import defaultdict

import numpy as np

from calibration.bad_channels.detection import find_bad_channels
from calibration.bad_channels.excerpts import Excerpts
from calibration.bad_channels.reliance import with_electrodes
from onlinebci import Decoder
from onlinebci.features.description import Feature, Signal, Source
from onlinebci.features.filters import band_pass
from onlinebci.model.model import Model
from onlinebci.model.readout import Readout
from onlinebci.playback.faults import inject
from probes import eegmmidb, kept, read

ONSET, END, SECONDS = 4, 12, 18  # of a passing fault, and of its test
BAD = {
    "flat": "flat:0",
    "clipped": "clipped:0",
    "missing": "nan:0",
    "noisy": "noisy={loud}:0",
    "popping": "popping={louder}:0",
    "mains": "mains={louder}:0",
    "mild": "noisy={mild}:0",
    "mild pops": "popping={loud}:0",
    "three": "noisy={loud}:0,1,2",
    "dead": "unit=0.01:0",
}
WRONG = {"cap_off": "cap-off", "order": "shuffled", "unit": "unit", "reference": "reference"}
CENTRAL = [8, 12, 10, 1, 5, 15, 19, 3, 17, 7, 13, 9, 11, 0, 6, 14, 20, 2, 4, 16, 18]


def caps(data):
    """Each cap's rate, and signals to calibrate and to test on. Several people are a pool."""
    whole = CENTRAL + list(range(21, 64))
    people = [[run.data[:, whole] for run in eegmmidb(data, p, (4, 8))] for p in range(1, 20, 2)]
    for (train, test), width in zip(people, (64, 21, 3, 5, 64, 9, 21, 5, 3, 12), strict=True):
        yield 160, [train[:, :width]], test[:, :width]
    yield 160, [train[:, :21] for train, _ in people[:4]], people[5][1][:, :21]
    train, test = (x[:, :32] - x[:, :32].mean(axis=1, keepdims=True) for x in people[1])
    yield 160, [train], test
    train, test = (x[:, :21].copy() for x in people[2])
    train[:, 4] = train[:, 3] + 0.01 * train[::-1, 3]  # bridged, and later no longer
    test[:, 4] = test[:, 3] + 0.1 * test[::-1, 3]
    yield 160, [train], test
    passing = "noisy:0@10+30", "nan:1@30+30", "popping:2@60+20", "cap-off@90+15"
    yield 160, [spoilt(people[3][0][:, :21], 160, *passing)], people[3][1][:, :21]
    yield 160, [(people[6][0][:, :12] / 12).round()], (people[6][1][:, :12] / 12).round()
    for pair in ("A/day1-[12]", "A/day[23]-1", "A/day[13]-2", "B/day[12]-1", "B/day[12]-2"):
        train, test = read(sorted(data.glob(f"headset/{pair}.npz")))
        yield 125, [train.data], test.data
    for pair in ("run[12]", "run[36]"):
        train, test = read(sorted(data.glob(f"three-class/{pair}.npz")))
        yield 125, [train.data], test.data
    train, test = np.split(read([data / "neurotycho"])[0].data[:80_000, :16], 2)
    yield 1000, [train], test


def spoilt(signal, sfreq, *faults):
    size = np.median(np.abs(np.diff(signal[:: round(sfreq / 125), 0])))
    sized = [each.format(mild=5 * size, loud=15 * size, louder=75 * size) for each in faults]
    return inject(signal, sfreq, list(map(str, range(signal.shape[1]))), sized)


def signals(data):
    """For each cap, its rate, its calibration's signals, and {(case, onset): signal}."""
    found = []
    for sfreq, trains, test in caps(data):
        part = test[2 * sfreq : (2 + SECONDS) * sfreq]
        cases = {("clean", 0): test[: 120 * sfreq].copy(), ("sound", 0): part.copy()}
        for name, fault in (BAD | WRONG).items():
            cases[name, ONSET] = spoilt(part, sfreq, f"{fault}@{ONSET}+{END - ONSET}")
            if name in (*WRONG, "noisy", "mild"):
                cases[name, 0] = spoilt(part, sfreq, f"{fault}@0+{END}")
        cases["shifted", 0] = 2.5 * part
        cases["false start", 0] = np.vstack([0 * part[:1], part[1 : 3 * sfreq] + 2e4])
        jump = np.random.default_rng(0).normal(0, 5e3, part.shape[1])
        cases["jolt", ONSET] = np.vstack([part[: ONSET * sfreq], part[ONSET * sfreq :] + jump])
        found.append((sfreq, trains, cases))
    return found


def model_of(sfreq, trains):
    """Seeded weights on the power at 8-24 Hz of up to eight channels."""
    names, band = tuple(map(str, range(trains[0].shape[1]))), (8, 24)
    sources = [Signal(Source.channel(name), (band_pass(band, sfreq),)) for name in names[:8]]
    features = tuple(Feature("band_power", "power", (s,), sfreq, sfreq, band=band) for s in sources)
    weights = np.resize([1.0, -1.0], (1, len(features)))
    model = Model(
        channels=names,
        window_samples=sfreq,
        hop_samples=sfreq // 5,
        features=features,
        readout=Readout("linear", {"weights": weights, "bias": np.zeros(1)}),
        centers=(0.0,) * len(features),
        amplitudes=(1.0,) * len(names),
        n_candidates=len(features),
        targets=("x",),
    )
    excerpts = Excerpts.of(trains[0], [0], sfreq)
    for train in trains[1:]:
        excerpts = excerpts.joined(Excerpts.of(train, [0], sfreq))
    return with_electrodes(model, trains[0], [0], excerpts)


def calibrated(data):
    """The decoders, and how well the channels that are bad throughout a calibration are told."""
    decoders, scores = [], defaultdict(list)
    for sfreq, trains, _ in kept(signals, data):
        decoders.append(Decoder(model_of(sfreq, trains)))
        if (train := trains[0][: 20 * sfreq]).shape[1] >= 9:
            faults = "noisy={louder}:5", "mains={louder}:6", "flat:7", "unit=0.003:8"
            bad = find_bad_channels(Excerpts.of(spoilt(train, sfreq, *faults), [0], sfreq))
            scores["calibration:found"] += [column in bad for column in range(5, 9)]
            scores["calibration:others"].append(bool(set(bad) - set(range(5, 9))))
    return decoders, scores


def decoded(decoder, signal):
    """The scores, their validity and times in seconds, and the condition after each second."""
    decoder.reset()
    sfreq, outputs, conditions = round(decoder.model.sfreq), [], []
    for start in range(0, len(signal), sfreq):
        outputs.append(decoder.process(signal[start : start + sfreq]))
        conditions.append(decoder.condition)
    outputs = np.vstack(outputs)
    return outputs[:, 0], outputs[:, -1] > 0, 1 + np.arange(len(outputs)) / 5, conditions


def measures(decoder, cases):
    sound = decoded(decoder, cases["sound", 0])[0]
    for (name, onset), signal in cases.items():
        scores, valid, times, conditions = decoded(decoder, signal)
        bad = [{channel for channel, _ in each.replaced + each.failed} for each in conditions]
        during, after = (times > onset) & (times <= END), times > END + 2
        if name in BAD:
            errors = np.abs(scores - sound)[valid & during] / sound.std()
            yield f"{name}:found", np.mean(["0" in each for each in bad[onset:END]])
            yield "bad:others", np.mean([bool(each - {"0", "1", "2"}) for each in bad])
            yield "bad:error", np.minimum(errors, 3).sum() / during.sum()
            yield "bad:valid", valid[during].mean()
            yield "bad:back", np.mean(["0" not in each for each in bad[END + 1 :]])
        elif name in WRONG:
            yield f"{name}:passed", valid[during].mean()
            yield "wrong:back", valid[after].mean()
            kinds = [each.problem.kind for each in conditions[onset:END] if each.problem]
            yield "wrong:misnamed", sum(kind != name for kind in kinds) / (END - onset)
        elif name in ("clean", "shifted"):
            yield f"{name}:valid", valid.mean()
            yield f"{name}:replaced", np.mean(list(map(bool, bad)))
            yield f"{name}:notice", bool(conditions[-1].notice)
        elif name != "sound":
            errors = np.abs(scores - sound[: len(scores)]) / sound.std()
            yield f"{name}:error", np.mean(valid & (errors > 1))
            yield f"{name}:valid", valid.mean()


def probe(data):
    decoders, of_calibration = kept(calibrated, data)
    scores = defaultdict(list, of_calibration)
    for decoder, (_, _, cases) in zip(decoders, kept(signals, data), strict=True):
        for name, value in measures(decoder, cases):
            scores[name].append(value)
    return {name: np.mean(values) for name, values in sorted(scores.items())}
