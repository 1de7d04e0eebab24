"""Small simulated recordings that suit `tests.support.models`."""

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


def uneven_trials():
    """The second is too short for the model's trial, and must not borrow from the third."""
    whole = stored_trials()
    events = tuple(replace(e, sample=e.sample - 600 * (e.sample > 1000)) for e in whole.events)
    starts = tuple(event.sample for event in events)
    return replace(
        whole, data=np.delete(whole.data, np.s_[1400:2000], 0), events=events, starts=starts
    )


def saved(recording, folder):
    write_recording(recording, path := folder / "session.npz")
    return path
