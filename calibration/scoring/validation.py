"""From the held-out folds: a calibration's estimate, its temperature and its dynamics."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import log_softmax

from calibration.examples import Examples
from calibration.readouts.dynamics import learn_dynamics
from calibration.readouts.probabilities import fit_temperature
from calibration.scoring.results import ClassResults, Results, TrajectoryResults, window_times
from onlinebci.model.model import Model


def validated(
    model: Model, tests: Sequence[Examples], scores: Sequence[np.ndarray], learns_dynamics: bool
) -> tuple[Model, Results]:
    """Pool the `scores` of the examples that were held out, fold by fold, in `tests`.

    A class model comes back with its probabilities scaled to match how often they were right.
    One that `learns_dynamics` comes back with those that the scores favour, which may be none.
    """
    examples = Examples.joined(tests)
    order = np.lexsort((examples.ends, examples.groups))
    examples, held_out = examples[order], np.concatenate(scores)[order]
    if model.targets:
        folds = np.repeat(np.arange(len(tests)), [len(test) for test in tests])[order]
        if learns_dynamics:
            steps = np.diff(examples.ends, prepend=examples.ends[0])
            stretches = np.cumsum(steps > model.hop_samples)
            dynamics, held_out = learn_dynamics(examples.y, held_out, folds, stretches)
            model = replace(model, dynamics=dynamics)
        return model, TrajectoryResults(
            model.targets,
            examples.y,
            held_out,
            model.hop_samples / model.sfreq,
            files=examples.runs,
            folds=folds,
        )
    truth, runs = examples.y[examples.last_of_trial], examples.runs[examples.last_of_trial]
    factor = fit_temperature(held_out, examples.y)
    evidence = log_softmax(factor * held_out, axis=1).reshape(len(truth), -1, len(model.cues))
    times = window_times(model)
    pooled = evidence.mean(axis=1)
    model = replace(
        model, readout=model.readout.scaled(factor), trial_gain=fit_temperature(pooled, truth)
    )
    return model, ClassResults(
        model.classes, truth, pooled.argmax(axis=1), evidence, times, runs=runs
    )
