"""Adding the stage of rest to a fitted model."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import log_softmax

from calibration.data.activity import Activity, cued_activity, is_command, moving_activity
from calibration.data.dataset import Dataset
from calibration.data.signal import JoinedSignal
from calibration.idle_state.fitting import TooLittleRest, check_enough, fit_rest
from calibration.idle_state.hops import Hops, blocks_of_time
from calibration.readouts.probabilities import fit_temperature
from onlinebci.decoding.tangent import tangent_space_of
from onlinebci.features.extractor import Extractor
from onlinebci.model.model import Model
from onlinebci.recordings.recording import Recording

Judge = tuple[Model, np.ndarray]
"""A fold's model, and the rows of the examples that it held out."""

_ROWS_AT_ONCE = 256
_MOST_KEPT = 2**24  # values; more than these are computed twice instead


def with_rest(model: Model, gather: Callable[[], Hops], earlier: Model | None = None) -> Model:
    """The model with `rest` and the provenance `self_paced`, or else with the reason `no_rest`.

    `gather` gives the hops, or raises TooLittleRest. An `earlier` model with the same features is
    the start, and its stage stays if there is no new rest.
    """
    commands = [is_command(name) for name in model.classes]
    moving = [k == 0 for k in range(len(model.targets))]
    start = earlier.rest if earlier else None
    try:
        if model.classes and not any(commands):
            raise TooLittleRest("Every class is named like rest; rename the commands.")
        hops = _tempered(gather())
        rest, scores = fit_rest(hops, commands or moving, start)
    except TooLittleRest as reason:
        note = {} if start else {"no_rest": str(reason)}
        return replace(model, rest=start, provenance={**model.provenance, **note})
    return replace(model, rest=rest, provenance={**model.provenance, "self_paced": _plain(scores)})


def _plain(scores: dict) -> dict:
    """JSON has no NaN."""
    return {
        name: list(map(_plain, x)) if isinstance(x, list) else None if np.isnan(x) else x
        for name, x in scores.items()
    }


def _tempered(hops: Hops) -> Hops:
    """With class scores made log-probabilities, as validation makes the model's own."""
    meant, scores = hops.activity.meant, hops.evidence
    rows = hops.activity.steady & (meant >= 0) & np.isfinite(scores).all(axis=1)
    factor = fit_temperature(scores[rows], meant[rows]) if rows.any() else 1.0
    return replace(hops, evidence=log_softmax(factor * scores, axis=1))


def hops_of(
    model: Model,
    judges: Sequence[Judge],
    dataset: Dataset,
    recordings: Sequence[Recording],
    seconds: float = np.inf,
) -> Hops:
    """The outputs of the first `seconds` of the signal. Raises TooLittleRest."""
    if all(recording.stored_trials for recording in recordings) and all(
        map(is_command, model.classes)
    ):
        raise TooLittleRest(
            "Stored trials have no rest; calibrate again, on continuous recordings."
        )
    if not judges:
        raise TooLittleRest("The calibration was stopped early; calibrate again, to its end.")
    signal, window, hop = dataset.signal, dataset.window, dataset.hop
    ends = dataset.hops[np.arange(len(dataset.hops)) * hop < seconds * signal.sfreq]
    files, activity = signal.file_of(ends - 1), _activity(dataset, recordings, ends)
    steady = activity.meant[activity.steady]
    check_enough(*(np.sum(state) * hop / signal.sfreq for state in (steady < 0, steady >= 0)))

    blocks: Callable[[], Iterable[np.ndarray]] = partial(_rows, model, signal, ends)
    if len(ends) * len(model.features) <= _MOST_KEPT:
        blocks = [block.astype(np.float32) for block in blocks()].copy
    evidence = np.zeros((len(ends), model.readout.n_scores))
    if sum(map(is_command, model.classes)) > 1:
        for judge, rows in _territories(judges, dataset.examples.ends, ends):
            if rows.any():
                found = _rows(judge, signal, ends[rows])
                evidence[rows] = np.vstack([judge.readout.scores(block) for block in found])
    folds, stretches = blocks_of_time(activity, files), signal.start_of(ends - 1)
    timing = hop / signal.sfreq, window / signal.sfreq
    return Hops(blocks, activity, evidence, folds, files, stretches, *timing)


def _activity(dataset: Dataset, recordings: Sequence[Recording], ends: np.ndarray) -> Activity:
    signal, examples, sfreq = dataset.signal, dataset.examples, dataset.signal.sfreq
    window, parts = dataset.window / sfreq, []
    for file, recording in enumerate(recordings):
        own = ends[signal.file_of(ends - 1) == file]
        times = (own - 1 - signal.offsets[file]) / sfreq
        if dataset.trial:
            stop = dataset.trial[1] / sfreq
            parts.append(cued_activity(recording, dataset.cues, stop, times, window))
        else:
            targets = np.full((len(own), len(dataset.targets)), np.nan)
            _, here, there = np.intersect1d(own, examples.ends, return_indices=True)
            targets[here] = examples.y[there]
            parts.append(moving_activity(recording, targets, times, window, dataset.hop / sfreq))
    return Activity.joined(parts)


def _territories(
    judges: Sequence[Judge], example_ends: np.ndarray, ends: np.ndarray
) -> Iterator[tuple[Model, np.ndarray]]:
    """Each fold's model, with a mask of the `ends` whose nearest example it held out."""
    tested = np.concatenate([example_ends[test] for _, test in judges])
    owners = np.repeat(np.arange(len(judges)), [len(test) for _, test in judges])
    order = np.argsort(tested, kind="stable")
    nearest = np.searchsorted((tested[order][1:] + tested[order][:-1]) / 2, ends)
    for fold, (judge, _) in enumerate(judges):
        yield judge, owners[order][nearest] == fold


def _rows(model: Model, signal: JoinedSignal, ends: np.ndarray) -> Iterator[np.ndarray]:
    """Blocks of the rows that a decoder's readout would get at `ends`, each file a new run."""
    hop, starts = model.hop_samples, signal.start_of(ends - 1)
    columns = [signal.channels.index(name) for name in model.channels]
    extractor = Extractor(
        model.features, model.channels, model.window_samples, hop, columns=columns
    )
    tangent_space = tangent_space_of(model, adapt=False)
    apart = (np.diff(ends) != hop) | (np.diff(starts) != 0)
    apart[_ROWS_AT_ONCE::_ROWS_AT_ONCE] = True
    position = 0
    for batch in np.split(np.arange(len(ends)), np.flatnonzero(apart) + 1):
        if (start := starts[batch[0]]) >= position:
            extractor.reset()
            position = start
            if tangent_space and start in signal.offsets:
                tangent_space.restart()
        chunk, position = signal.data[position : ends[batch[-1]]], ends[batch[-1]]
        rows = extractor.process(chunk, skip=len(chunk) - (len(batch) - 1) * hop - 1)[0]
        yield tangent_space.transform(rows) if tangent_space else rows
