"""Small simulated recordings that suit `tests.models`."""

from dataclasses import replace

import numpy as np

from onlinebci.recordings.recording import Event
from onlinebci.recordings.writing import write_recording
from onlinebci.simulation.subject import simulate


def continuous(seconds=30):
    return simulate("both", seconds=seconds, sfreq=250, n_channels=4)


def stored_trials():
    session = continuous()
    trials = [session.data[event.sample : event.sample + 1000] for event in session.events]
    events = tuple(Event(1000 * i, event.label) for i, event in enumerate(session.events))
    starts = tuple(event.sample for event in events)
    return replace(
        session, data=np.vstack(trials), events=events, starts=starts, stored_trials=True
    )


def saved(recording, folder):
    write_recording(recording, path := folder / "session.npz")
    return path
