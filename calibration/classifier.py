"""Calibration and the live decoder as a scikit-learn classifier of trials."""

import logging
import warnings
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass, replace
from hashlib import sha256
from os import PathLike
from typing import Any, NamedTuple, Self

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from calibration.data.cues import given_cues
from calibration.recipes.loading import RecipeSource
from calibration.request import calibrate
from onlinebci.decoding.decoder import Decoder
from onlinebci.decoding.trials import TrialDecider
from onlinebci.errors import InputError, listing
from onlinebci.labels import class_of, label_text
from onlinebci.model.model import Model
from onlinebci.model.starts import load_start
from onlinebci.recordings.fields import unit_factor
from onlinebci.recordings.naming import find_columns, unique_names
from onlinebci.recordings.reading import as_recording
from onlinebci.recordings.recording import Event, Recording

logger = logging.getLogger(__name__)

_MOST_IN_VOLTS = 0.01  # derived: the geometric mean of a 10 µV signal in volts and in microvolts
_AS_GIVEN = {"allow_nd": True, "ensure_all_finite": False}
# calibrate's `classes` are parsed as text, so a name's own separators get stand-ins.
_SEPARATORS = str.maketrans(",=", "\N{FULLWIDTH COMMA}\N{FULLWIDTH EQUALS SIGN}")


class _Layout(NamedTuple):
    """What an array of trials does not say. `cue` is the sample of time zero."""

    sfreq: float
    channels: tuple[str, ...]
    unit: str
    cue: int = 0


@dataclass(eq=False, repr=False)
class Classifier(ClassifierMixin, BaseEstimator):
    """`calibrate` and the live decoder, for (trials, channels, samples) or MNE Epochs.

    Args:
        sfreq, channels, types: Of arrays, as for `Recording.from_trials`. Epochs state their own.
        unit: Of arrays. "auto" tells volts from microvolts by the size of the training trials.
        classes: {label: class}, to give each label its class in `from_model` or in `model_`.

    The other arguments are those of `calibrate`.

    Attributes:
        model_: The frozen model, which can be saved and run live.
        classes_: The sorted labels, in the order of `predict_proba`'s columns.
    """

    sfreq: float | None = None
    channels: Sequence[str] | None = None
    _: KW_ONLY
    unit: str = "auto"
    types: Sequence[str] | None = None
    recipe: RecipeSource | None = None
    estimator: Any = None
    classes: str | Mapping[Any, str] | None = None
    trial: tuple[float, float] | None = None
    exclude: Sequence[str] = ()
    max_features: int | None = None
    max_channels: int | None = None
    smallest: bool = False
    budget_us: float | None = None
    max_delay: float | None = None
    from_model: Model | str | PathLike[str] | None = None
    allow_artifacts: bool = False
    seed: int = 0
    n_jobs: int = -1
    scheduler: str | None = None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # joblib may map arrays read-only, and every kernel would be compiled again for those.
        super().__setstate__(deepcopy(state))

    def fit(self, X: Any, y: ArrayLike) -> Self:
        """Calibrate on the trials of `X`, which are best given in the order of recording."""
        self.__dict__.pop("model_", None)  # a fit that fails must not leave the last one's
        trials, epochs = _unpacked(X)
        trials, labels = validate_data(self, trials, y, **_AS_GIVEN)
        check_classification_targets(labels)
        self.classes_, indices = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError("y holds one class; a decoder needs two or more.")
        kept = _distinct(trials, indices)
        recording, self._layout = self._recording(trials[kept], epochs)
        # A label such as "bad" or "1023" would mark its trial as rejected, so events get others.
        markers = [f"<label {index}>" for index in range(len(self.classes_))]
        cued = zip(recording.starts, indices[kept], strict=True)
        events = tuple(Event(start + self._layout.cue, markers[index]) for start, index in cued)
        self.model_, self._columns = self._calibrated(replace(recording, events=events), markers)
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """(trials, classes). A trial with too little valid signal gets equal ones and a warning."""
        check_is_fitted(self)
        trials, epochs = _unpacked(X)
        layout = self._layout if epochs is None else _layout_of(epochs)
        trials = validate_data(self, trials, reset=False, **_AS_GIVEN) if epochs is None else trials
        model, scale = self.model_, unit_factor(layout.unit)
        columns = find_columns(model.channels, layout.channels, "X")
        probabilities, undecided = np.empty((len(trials), len(self.classes_))), {}
        for index, trial in enumerate(trials):
            # A decoder may follow the signal and its electrodes, so each trial has a new one.
            decoder = Decoder(model, scale=scale, sfreq=layout.sfreq)
            decoder.process(trial[columns].T)
            decider = TrialDecider(model, decoder.rates)
            decider.cue(layout.cue, model.cues[model.classes[0]][0])
            decider.add(decoder.model_samples, decoder.evidence)
            (decided,) = decider.cut_off(trial.shape[1])
            probabilities[index] = decided.probabilities[self._columns]
            if decided.decision < 0:
                undecided[index] = decoder.condition.problem
        if undecided:
            causes = [problem.message for problem in undecided.values() if problem]
            warnings.warn(
                f"{len(undecided)} of {len(trials)} trials ({listing(undecided)}) have too little "
                "valid signal to decide. They get equal probabilities, so predict gives the first "
                f"class. {causes[0] if causes else 'Check their length and their electrodes.'}",
                stacklevel=2,
            )
        return probabilities

    def predict(self, X: Any) -> np.ndarray:
        """The likeliest label of each trial."""
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def _recording(self, trials: np.ndarray, epochs: Any) -> tuple[Recording, _Layout]:
        names = self.channels.split(",") if isinstance(self.channels, str) else self.channels
        if epochs is not None:
            layout = _layout_of(epochs)
            other_names = names is not None and unique_names(names) != layout.channels
            if other_names or self.sfreq not in (None, layout.sfreq):
                logger.warning("The Epochs' own rate and channels are used; pick or resample them.")
            joined = mne.EpochsArray(trials, epochs.info, None, epochs.tmin, proj=False, verbose=0)
            return as_recording(joined), layout
        if self.sfreq is None:
            raise InputError("An array has no sampling rate; give sfreq= in Hz, or MNE Epochs.")
        names = [""] * trials.shape[1] if names is None else names
        if len(names) != trials.shape[1]:
            raise InputError(
                f"There are {len(names)} channel names for X of shape {trials.shape}; give X as "
                "(trials, channels, samples), and a name for each channel."
            )
        unit = _likely_unit(trials) if self.unit == "auto" else self.unit
        unlabelled = np.zeros(len(trials))
        made = Recording.from_trials(trials, unlabelled, self.sfreq, names, unit, types=self.types)
        return made, _Layout(made.sfreq, made.channels, unit)

    def _calibrated(self, recording: Recording, markers: list[str]) -> tuple[Model, list[int]]:
        """The model, and where each of `classes_` is among its classes."""
        earlier = self.from_model
        if not isinstance(earlier, Model | None):
            earlier = load_start(earlier)
        labels = [label_text(label) for label in self.classes_]
        if not all(labels) or len(set(labels)) < len(labels):
            labels = [repr(label) for label in self.classes_.tolist()]
        cues = earlier.cues if earlier else {label: (label,) for label in labels}
        cues = given_cues(self.classes, labels) if self.classes else cues
        names = [class_of(label, cues) or "" for label in labels]
        classes = earlier.classes if earlier else tuple(cues)
        if sorted(names) != sorted(classes):
            raise InputError(
                f"The labels {listing(labels)} are not one for each of the model's classes, which "
                f"are {listing(classes)}; pair them with classes={{label: class}}."
            )
        if earlier:
            earlier = replace(earlier, cues={name.translate(_SEPARATORS): () for name in classes})
        keywords = self.get_params(deep=False) | {"from_model": earlier}
        for own in ("sfreq", "channels", "unit", "types"):
            del keywords[own]
        marker_of = dict(zip(names, markers, strict=True))
        keywords["classes"] = {marker_of[name]: name.translate(_SEPARATORS) for name in classes}
        model = replace(
            calibrate(recording, **keywords), cues={name: cues[name] for name in classes}
        )
        return model, [classes.index(name) for name in names]


def _unpacked(X: Any) -> tuple[Any, mne.BaseEpochs | None]:
    """The trials of `X`, and Epochs that describe them. Indexing makes a list of single Epochs."""
    parts = X if isinstance(X, list | tuple) and X else [X]
    if all(isinstance(part, mne.BaseEpochs) for part in parts):
        if len({(*_layout_of(part), len(part.times)) for part in parts}) > 1:
            raise InputError("The Epochs differ in their rate, channels or times; make them alike.")
        return np.concatenate([part.get_data(verbose="error") for part in parts]), parts[0]
    if not issparse(X) and (len(shape := np.asarray(X).shape) != 3 or 0 in shape[1:]):
        raise InputError(
            f"X has the shape {shape}. Reshape your data to 3-D (trials, channels, samples), or "
            "give MNE Epochs."
        )
    return X, None


def _layout_of(epochs: mne.BaseEpochs) -> _Layout:
    """As when Epochs are read, those that lack time zero count from their first sample."""
    sfreq = epochs.info["sfreq"]
    zero = round(-epochs.tmin * sfreq)
    cue = zero if 0 <= zero < len(epochs.times) else 0
    return _Layout(sfreq, unique_names(epochs.ch_names), "V", cue)


def _likely_unit(trials: np.ndarray) -> str:
    with np.errstate(all="ignore"):
        sizes = trials.std(axis=2)
    return "V" if 2 * np.sum(sizes >= _MOST_IN_VOLTS) < np.sum(sizes > 0) else "uV"


def _distinct(trials: np.ndarray, labels: np.ndarray) -> list[int]:
    """The first of each set of copies, which would vouch for each other across the folds."""
    first: dict[tuple[bytes, int], int] = {}
    for index, (trial, label) in enumerate(zip(trials, labels, strict=True)):
        first.setdefault((sha256(trial.tobytes()).digest(), label), index)
    if n_copies := len(trials) - len(first):
        logger.warning("Left out %d trials that are exact copies of others.", n_copies)
    return list(first.values())
