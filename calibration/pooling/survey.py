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
from calibration.data.resampling import resampled
from calibration.data.signal import join
from calibration.data.sources import digest, refuse_repeats
from calibration.jobs.gathering import speaking_of
from calibration.jobs.workers import Workers
from calibration.pooling.people import Person
from calibration.recipes.schema import Recipe
from calibration.recipes.spans import hop_samples, window_samples
from onlinebci.errors import InputError, listing
from onlinebci.recordings.channels import find_columns
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)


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
        self,
        people: Sequence[Person],
        workers: Workers,
        jobs: Callable[..., Any] | Sequence[Callable[..., Any]],
        first_time: bool = False,
    ) -> Iterator[Any]:
        """Each person's `job(dataset)`; or, the `first_time`, `job(recordings, dataset)`."""
        each = [jobs] * len(people) if callable(jobs) else jobs
        return workers.map(
            partial(self._do, job, person, _quietly_read(person), first_time)
            for job, person in zip(each, people, strict=True)
        )

    def _do(
        self,
        job: Callable[..., Any],
        person: Person,
        recordings: Sequence[Recording],
        first_time: bool,
    ) -> Any:
        dataset = self.dataset(person, recordings, quiet=not first_time)
        return job(recordings, dataset) if first_time else job(dataset)


def _quietly_read(person: Person) -> list[Recording]:
    with speaking_of(None):
        return person.recordings()


@dataclass(frozen=True)
class _Glance:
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
    glances = list(workers.map(partial(_glance, p, p.recordings(), task) for p in people))
    inputs = [entry for glance in glances for entry in glance.inputs]
    refuse_repeats(inputs)
    sfreq = task.sfreq or min(glance.sfreq for glance in glances)
    if not np.allclose([glance.sfreq for glance in glances], sfreq, rtol=1e-4):
        logger.info("The rates differ, so every file is resampled to %g Hz.", sfreq)
    task = replace(task, channels=_shared_channels(people, glances), exclude=(), sfreq=sfreq)
    if recipe.front_end.mains == "auto":
        hums = Counter(g.mains for g in glances if g.mains and g.mains < sfreq / 2).most_common(1)
        recipe = recipe.with_front_end(mains=hums[0][0] if hums else "none")

    first = [resampled(recording, sfreq) for recording in _quietly_read(people[0])]
    labels = set().union(*(glance.labels for glance in glances))
    cues = given_cues(task.classes, labels) if task.classes else choose_cues(first, None)
    with naming(people[0]):
        trial = trial_samples(first, cues, recipe, task)
    excerpts = None
    for found in workers.map(partial(_excerpts, _quietly_read(p), task) for p in people):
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


def _glance(person: Person, recordings: Sequence[Recording], task: Task) -> _Glance:
    inputs = [{"name": found.name, "sha256": digest(found)} for found in recordings]
    recordings = [resampled(recording, task.sfreq) for recording in recordings]
    with naming(person):
        # An electrode that one file marks as bad is repaired there, rather than lost to everyone.
        unmarked = [replace(recording, bad_channels=()) for recording in recordings]
        signal = join(unmarked, task.channels, task.exclude, (), with_eog=False)
    labels = {event.label for recording in recordings for event in recording.events}
    return _Glance(inputs, signal.inputs, signal.sfreq, labels, signal.hum() or recordings[0].mains)


def _excerpts(recordings: Sequence[Recording], task: Task) -> Excerpts:
    recordings = [resampled(recording, task.sfreq) for recording in recordings]
    signal = join(recordings, task.channels, (), (), with_eog=False)
    return Excerpts.of(signal.data, signal.starts, signal.sfreq)


def _shared_channels(people: Sequence[Person], glances: Sequence[_Glance]) -> tuple[str, ...]:
    shared = glances[0].channels
    for person, glance in zip(people[1:], glances[1:], strict=True):
        lacking = [name for name in shared if not _has(glance.channels, name)]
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
