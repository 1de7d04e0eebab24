"""The built-in start on left against right: without labels, with 30 trials, and with wrong ones.

Each person of eegmmidb gets a start that was fitted on eight others. The other sets get the one in
the package.
"""

import logging
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import splits
from bench import estimate
from tables import Table, lead

from calibration import evaluate
from onlinebci import Control, Decoder
from onlinebci.decoding.offline import decode_recordings
from onlinebci.model.starts import load_start

sys.path.append(str(Path(__file__).resolve().parents[1]))
from fit_start import fit_start, runs_of

N_STARTS, UNCUED_SECONDS, OWN_TRIALS = 3, 30, 30
SIDES = {"left": "left", "right": "right"}
EXCHANGED = {"T1": "right", "T2": "left"}
ADAPT = Control(adapt=True)


def starts_of(bench):
    """{person: a start that never saw them}"""
    people, starts = sorted((bench.data / "eegmmidb").glob("S*")), {}
    for number in bench.some(range(N_STARTS)):
        tested = people[number::N_STARTS]
        others = bench.some((runs_of(each) for each in people if each not in tested), 2)
        starts |= dict.fromkeys((each.name for each in tested), fit_start(others, n_jobs=1))
    return starts


def uncued(recording):
    n = round(UNCUED_SECONDS * recording.sfreq)
    starts = tuple(start for start in recording.starts if start < n)
    runs = recording.runs[: len(starts)]
    return replace(recording, data=recording.data[:n], events=(), starts=starts, runs=runs)


def first_trials(runs):
    """The runs, cued only by the first trials of left and of right."""
    left, kept = dict.fromkeys(SIDES, OWN_TRIALS // 2), []
    for run in runs:
        events = []
        for event in run.events:
            if left.get(event.label):
                left[event.label] -= 1
                events.append(event)
        kept += [replace(run, events=tuple(events))] if events else []
    return kept


def without_labels(bench, start, first, tested, **options):
    model = bench.calibrate(uncued(first), from_model=start, **options)
    return [evaluate(model, tested, control)["accuracy"] for control in (None, ADAPT)]


def eegmmidb_rows(bench, starts):
    """A nested estimate leaves out each run in turn, as the splits do."""
    everything = list(splits.eegmmidb(bench.data))
    for task in bench.some(zip(*[iter(everything)] * 3, strict=True)):
        start, runs = starts[task[0].person], task[0].train + task[0].test
        own = np.mean([evaluate(split.model(bench), split.test)["accuracy"] for split in task])
        both = estimate(bench.calibrate(runs, from_model=start, classes=splits.FISTS))
        unlabelled = without_labels(bench, start, runs[0], runs, classes=splits.FISTS)
        yield task[0], [*unlabelled, own, both]


def other_rows(bench, chosen):
    start = load_start("left-right")
    for split in bench.some(chosen):
        few, options = first_trials(split.train), split.options | {"classes": SIDES}
        models = (bench.calibrate(few, **options, from_model=each) for each in (None, start))
        unlabelled = without_labels(bench, start, split.train[0], split.test, **options)
        yield split, [*unlabelled, *(evaluate(model, split.test)["accuracy"] for model in models)]


def with_exchange(bench, start, person):
    """Accuracy after four runs, by calibrating and by --adapt; and whether each warned."""
    runs = [*map(splits.read, runs_of(bench.data / "eegmmidb" / person))]
    for classes in (splits.FISTS, EXCHANGED):
        logging.disable(logging.NOTSET)  # or the model would not keep its warnings
        calibrated = bench.calibrate(runs[:4], from_model=start, classes=classes)
        logging.disable(logging.WARNING)
        model = bench.calibrate(uncued(runs[0]), from_model=start, classes=classes)
        later = [t for each in decode_recordings(model, runs, ADAPT)[0][4:] for t in each.trials]
        yield [
            evaluate(calibrated, runs[4:])["accuracy"],
            np.mean([model.classes[t.decision] == t.truth and t.decision >= 0 for t in later]),
            any("exchanged" in warning for warning in calibrated.provenance["warnings"]),
            trials_until_warned(model, runs[:4]),
        ]


def trials_until_warned(model, runs):
    decoder, first = Decoder(model, ADAPT), 0
    for run in runs:
        signal = run.data[:, [run.channels.index(name) for name in model.channels]]
        for event in run.events:
            decoder.cue(first + event.sample, event.label)
        decoder.reset()
        for chunk in np.array_split(signal, round(run.n_samples / run.sfreq)):
            decoder.process(chunk)
            if decoder.exchanged:
                return decoder.n_learned
        first += run.n_samples
    return np.inf


def measure(bench):
    starts = starts_of(bench)
    clear = [person for person in dict(splits.CLEAR) if person in starts]
    found = np.array([[*with_exchange(bench, starts[each], each)] for each in bench.some(clear)])
    yield Table(
        "exchanged",
        ["Cues", "`calibrate`", "`--adapt`", "Warned by `calibrate`", "Warned live, at trial"],
        [
            [
                title,
                *(f"{own[:, k].mean():.3f}" + worst(own[:, k], found[:, 0, k]) for k in (0, 1)),
                f"{own[:, 2].sum():.0f} of {len(own)}",
                ", ".join(f"{n:.0f}" for n in sorted(own[:, 3]) if np.isfinite(n)) or "Nobody",
            ]
            for title, own in zip(("As recorded", "Exchanged"), found.swapaxes(0, 1), strict=True)
        ],
    )
    sets = {"eegmmidb": eegmmidb_rows(bench, starts)}
    for name in ("three-class", "headset", "graz-2b"):
        sets[name] = other_rows(bench, splits.SETS[name](bench.data))
    rows = []
    for name, each in sets.items():
        scores = splits.by_person(*zip(*each, strict=True))
        rows.append([name, *scores.mean(axis=0), lead(scores[:, 3], scores[:, 2])])
    header = ["Data", "No labels", "With `--adapt`", "30 own trials", "The same with the start"]
    yield Table("start", [*header, "Gain"], rows)


def worst(scores, usual):
    return f", at worst {min(scores - usual):+.2f}" if (scores != usual).any() else ""
