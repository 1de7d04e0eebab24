"""A first look at everyone, to settle what their datasets must share."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from calibration.bad_channels.excerpts import Excerpts
from calibration.bad_channels.fitting import fit_statistics
from calibration.data.cues import choose_cues, given_cues
from calibration.data.dataset import Dataset
from calibration.data.preparing import DatasetSpec, Task, prepare_dataset, trial_samples
from calibration.data.resampling import to_learn_from
from calibration.data.signal import join
from calibration.data.sources import inputs_of, refuse_repeats
from calibration.jobs.gathering import speaking_of
from calibration.jobs.workers import Workers
from calibration.recipes.schema import Recipe
from calibration.recipes.spans import hop_samples, window_samples
from calibration.subjects.people import Person
from onlinebci.errors import InputError, listing
from onlinebci.recordings.naming import find_columns
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)

Job = Callable[[Sequence[Recording], Dataset], Any]


@dataclass(frozen=True, eq=False)
class Common:
    """What makes everyone's dataset alike. `excerpts` sample their signals on its channels."""

    recipe: Recipe
    task: Task
    spec: DatasetSpec
    excerpts: Excerpts
    inputs: list[dict[str, str]]

    def dataset(
        self, person: Person, recordings: Sequence[Recording], quiet: bool = True
    ) -> Dataset:
        """Each person's is made several times, so its messages are shown only when asked for."""
        with naming(person), speaking_of(None if quiet else person.name):
            return prepare_dataset(recordings, self.recipe, self.task, self.spec)

    def for_each(
        self, people: Sequence[Person], workers: Workers, job: Job, quiet: bool = True
    ) -> Iterator[Any]:
        """Each person's `job(recordings, dataset)`."""
        do = partial(self._do, job, quiet)
        return workers.map(partial(do, person, person.recordings(quiet=True)) for person in people)

    def _do(self, job: Job, quiet: bool, person: Person, recordings: Sequence[Recording]) -> Any:
        recordings = [to_learn_from(recording, self.task.sfreq) for recording in recordings]
        return job(recordings, self.dataset(person, recordings, quiet))


@dataclass(frozen=True)
class _Header:
    inputs: list[dict[str, str]]
    channels: tuple[str, ...]
    sfreq: float
    labels: set[str]
    mains: float | None


@contextmanager
def naming(person: Person) -> Iterator[None]:
    """Says whose files an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"For {person.name}: {error}") from error


def survey(people: Sequence[Person], recipe: Recipe, task: Task, workers: Workers) -> Common:
    headers = list(workers.map(partial(_header, p, p.recordings(), task) for p in people))
    inputs = [entry for header in headers for entry in header.inputs]
    refuse_repeats(inputs)
    sfreq = task.sfreq or min(header.sfreq for header in headers)
    if not np.allclose([header.sfreq for header in headers], sfreq, rtol=1e-4):
        logger.info("The rates differ, so every file is resampled to %g Hz.", sfreq)
    task = replace(task, channels=_shared_channels(people, headers), exclude=(), sfreq=sfreq)
    if recipe.front_end.mains == "auto":
        hums = Counter(h.mains for h in headers if h.mains and h.mains < sfreq / 2).most_common(1)
        recipe = recipe.with_front_end(mains=hums[0][0] if hums else "none")

    first = [to_learn_from(recording, sfreq) for recording in people[0].recordings(quiet=True)]
    labels = set().union(*(header.labels for header in headers))
    cues = given_cues(task.classes, labels) if task.classes else choose_cues(first, None)
    with naming(people[0]):
        trial = trial_samples(first, cues, recipe, task)
    excerpts = None
    for found in workers.map(partial(_excerpts, p.recordings(quiet=True), task) for p in people):
        excerpts = excerpts.joined(found) if excerpts else found
    assert excerpts is not None
    spec = DatasetSpec(
        task.channels,
        cues,
        trial,
        window_samples(recipe, sfreq, trial[1] - trial[0]),
        hop_samples(recipe, sfreq),
        fit_statistics(excerpts),
    )
    return Common(recipe, task, spec, excerpts, inputs)


def _header(person: Person, recordings: Sequence[Recording], task: Task) -> _Header:
    inputs = inputs_of(recordings)
    recordings = [to_learn_from(recording, task.sfreq) for recording in recordings]
    with naming(person):
        # An electrode that one file marks as bad is repaired there, rather than lost to everyone.
        unmarked = [replace(recording, bad_channels=()) for recording in recordings]
        signal = join(unmarked, task.channels, task.exclude, (), with_eog=False)
    labels = {event.label for recording in recordings for event in recording.events}
    return _Header(inputs, signal.inputs, signal.sfreq, labels, signal.hum() or recordings[0].mains)


def _excerpts(recordings: Sequence[Recording], task: Task) -> Excerpts:
    recordings = [to_learn_from(recording, task.sfreq) for recording in recordings]
    signal = join(recordings, task.channels, (), (), with_eog=False)
    return Excerpts.of(signal.data, signal.starts, signal.sfreq)


def _shared_channels(people: Sequence[Person], headers: Sequence[_Header]) -> tuple[str, ...]:
    shared = headers[0].channels
    for person, header in zip(people[1:], headers[1:], strict=True):
        lacking = [name for name in shared if not _has(header.channels, name)]
        if len(lacking) == len(shared):
            raise InputError(
                f"{person.name} has none of the channels that the people before share "
                f"({listing(shared)}); name its channels alike with --rename, or leave it out."
            )
        if lacking:
            logger.warning("Leaving out %s, which %s lacks.", listing(lacking), person.name)
        shared = tuple(name for name in shared if name not in lacking)
    return shared


def _has(channels: Sequence[str], name: str) -> bool:
    try:
        return bool(find_columns([name], channels, ""))
    except InputError:
        return False
