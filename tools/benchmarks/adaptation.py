"""What --adapt gains on another day. Every trial counts, from the first."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from splits import HEADSET_TRIAL, Split, graz, headset_days
from tables import Table

from calibration import evaluate
from onlinebci import Control

ADAPTING = Control(adapt=True)


def next_days(data):
    for person, days in headset_days(data).items():
        for earlier, later in pairwise(map(tuple, days)):
            yield Split(person, earlier, later, {"trial": HEADSET_TRIAL})


def with_random_labels(recording, rng):
    labels = rng.choice(sorted({event.label for event in recording.events}), len(recording.events))
    events = zip(recording.events, labels.tolist(), strict=True)
    return replace(recording, events=tuple(replace(event, label=label) for event, label in events))


def accuracies(model, test, rng):
    """The last shows that no trial's label leaks into its own decision."""
    random = [with_random_labels(recording, rng) for recording in test]
    runs = (test, None), (test, ADAPTING), (random, ADAPTING)
    return [evaluate(model, *run)["accuracy"] for run in runs]


def measure(bench):
    rng, rows = np.random.default_rng(0), []
    for name, splits in (("headset, the next day", next_days), ("graz-2b, later runs", graz)):
        found = [accuracies(s.model(bench), s.test, rng) for s in bench.some(splits(bench.data))]
        rows.append([name, *np.mean(found, axis=0)])
    yield Table("adaptation", ["Test", "Frozen", "`--adapt`", "With random labels"], rows)
