"""A caller's own scikit-learn estimator, frozen to the linear map that it has learned.

The map is read from the estimator's answers, not from its `coef_`. That takes in any linear steps
of a pipeline, and shows up those that have a `coef_` and yet are not linear.
"""

from collections.abc import Callable, Mapping
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, clone, is_classifier, is_regressor
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import has_fit_parameter

from calibration.readouts.classifiers import linear_readout, per_class
from calibration.readouts.preparation import Scaling, class_weights
from calibration.readouts.settings import EstimatorSettings
from onlinebci.errors import InputError, listing
from onlinebci.labels import label_text
from onlinebci.model.readout import Readout

_TOLERANCE = 1e-6  # as a share of the largest score
_ROWS_CHECKED = 200
_FAR = 10.0  # times a training row; a step that clips or saturates shows there
_MNE_FOR_ROWS = ("Vectorizer", "LinearModel")


class GivenEstimator(EstimatorSettings):
    """Stands for a recipe's `[estimator]`. `classes` names the class indices, once known."""

    kind: Literal["scikit-learn"] = "scikit-learn"  # type: ignore[assignment]
    estimator: Any
    classes: tuple[str, ...] = ()

    @classmethod
    def of(cls, estimator: Any) -> Self:
        refuse_if_for_trials(estimator)
        if not isinstance(estimator, BaseEstimator) or not (
            is_classifier(estimator) or is_regressor(estimator)
        ):
            raise InputError(
                f"estimator cannot be {_one_line(repr(estimator))}: give a linear scikit-learn "
                "classifier or regressor, such as LogisticRegression()."
            )
        return cls(estimator=clone(estimator))

    @property
    def name(self) -> str:
        return _one_line(repr(self.estimator))

    @property
    def regresses(self) -> bool:
        return is_regressor(self.estimator)

    @property
    def search_estimator(self) -> EstimatorSettings:
        return EstimatorSettings(kind="ridge" if self.regresses else "lda")

    def tried(self, classes: tuple[str, ...], n_targets: int, n_columns: int) -> Self:
        """Itself for this task, once it has frozen on made-up rows: a search may take minutes."""
        ready, rng = self.model_copy(update={"classes": classes}), np.random.default_rng(0)
        X = rng.standard_normal((max(200, 3 * n_columns), n_columns))
        mixed = X @ rng.standard_normal((n_columns, len(classes) or n_targets)) / np.sqrt(n_columns)
        mixed += 0.3 * rng.standard_normal(mixed.shape)
        y = np.exp(mixed)  # some regressors take only positive targets
        if classes:
            y = mixed.argmax(axis=1)
            y[: 5 * len(classes)] = np.arange(5 * len(classes)) % len(classes)
        ready.fit(X, y)
        return ready

    def fit(self, X: np.ndarray, y: np.ndarray) -> Readout:
        """Fit a clone to the standardized columns, as for `fit_readout`."""
        scaling = Scaling.of(X)
        fit = self._regressor if self.regresses else self._classifier
        try:
            weights, bias = fit(scaling.apply(X), y)
        except InputError:
            raise
        except (ValueError, TypeError, IndexError) as error:
            raise InputError(
                f"{self.name} cannot be fitted to (rows, features): {_one_line(str(error))}"
            ) from error
        return linear_readout(*scaling.absorb(weights, bias))

    def _regressor(self, Z: np.ndarray, Y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        takes = get_tags(self.estimator).target_tags
        together = takes.multi_output and (Y.shape[1] > 1 or not takes.single_output)
        maps = [
            self._linear_map(self._fresh().fit(Z, targets).predict, Z)
            for targets in ([Y] if together else Y.T)
        ]
        return np.vstack([weights for weights, _ in maps]), np.hstack([bias for _, bias in maps])

    def _classifier(self, Z: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # scikit-learn orders classes by name, and so does a caller's list of priors.
        ranks = np.argsort(np.argsort(self.classes))
        model = _fit_balanced(self._fresh(), Z, ranks[y])
        if not hasattr(model, "decision_function"):
            raise self._refusal("it has no linear score for each class")
        weights, bias = map(per_class, self._linear_map(model.decision_function, Z))
        rows = _probes(Z)
        scores, decided = rows @ weights.T + bias, model.predict(rows)
        if len(bias) != len(ranks) or not _alike(
            scores[np.arange(len(rows)), decided], scores.max(axis=1)
        ):
            raise self._refusal("it does not decide by the highest of one score for each class")
        return weights[ranks], bias[ranks]

    def _fresh(self) -> Any:
        """A clone that gives the same fit each time, with `class_weight` keyed as it is fitted."""
        model = clone(self.estimator)
        for key, value in model.get_params().items():
            if key.endswith("random_state") and value is None:
                model.set_params(**{key: 0})
            elif key.endswith("class_weight") and isinstance(value, Mapping):
                model.set_params(**{key: self._by_rank(value)})
        return model

    def _by_rank(self, weights: Mapping[Any, float]) -> dict[int, float]:
        names, given = sorted(self.classes), {label_text(k): w for k, w in weights.items()}
        if unknown := [name for name in given if name not in names]:
            raise InputError(
                f"The class_weight of {self.name} names {listing(unknown)}; key it by the "
                f"classes, which are {listing(names)}."
            )
        return {rank: given.get(name, 1.0) for rank, name in enumerate(names)}

    def _linear_map(
        self, answer: Callable[[np.ndarray], np.ndarray], Z: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The weights (scores, columns) and bias that give `answer`, near and far from `Z`."""
        n_columns, rows = Z.shape[1], _probes(Z)
        asked = np.vstack([np.zeros(n_columns), np.eye(n_columns), rows])
        with np.errstate(all="ignore"):
            answers = np.asarray(answer(asked), np.float64).reshape(len(asked), -1)
        bias, steps, expected = answers[0], answers[1 : n_columns + 1], answers[n_columns + 1 :]
        if not (np.isfinite(answers).all() and _alike(rows @ (steps - bias) + bias, expected)):
            raise self._refusal("its scores are not linear in the features")
        return (steps - bias).T, bias

    def _refusal(self, reason: str) -> InputError:
        example = "Ridge()" if self.regresses else "LogisticRegression() or LinearSVC()"
        return InputError(
            f"{self.name} cannot be frozen to plain arrays, as {reason}; give a linear "
            f"estimator such as {example}, or name a kind in the recipe."
        )


def refuse_if_for_trials(estimator: Any) -> None:
    """Refuse an estimator that takes trials or covariance matrices, rather than feature rows."""
    if not isinstance(estimator, BaseEstimator):
        return
    # The tags do not tell: pyRiemann sets none, and MNE's claim to take rows too.
    if any(
        kind.__module__.startswith("pyriemann.")
        or (kind.__module__.startswith("mne.decoding.") and kind.__name__ not in _MNE_FOR_ROWS)
        for kind in map(type, (estimator, *estimator.get_params().values()))
    ):
        raise InputError(
            f"{_one_line(repr(estimator))} takes (trials, channels, samples) or covariance "
            "matrices, but estimator= is given rows of features, as LogisticRegression() is. To "
            "compare your pipeline with ours, fit it by itself and pair its decisions with the "
            '"trials" of calibration.evaluate, or cross-validate it beside calibration.Classifier; '
            'see "Comparing with your own pipeline" in docs/python.md.'
        )


def _fit_balanced(model: Any, Z: np.ndarray, y: np.ndarray) -> Any:
    """Fit with classes equally likely, unless the caller has weighed them."""
    settings, counts = model.get_params(), np.bincount(y)
    weighing = [key for key in settings if key.endswith(("class_weight", "priors"))]
    if np.ptp(counts) == 0 or any(settings[key] is not None for key in weighing):
        return model.fit(Z, y)
    if priors := [key for key in weighing if key.endswith("priors")]:
        equal = np.full(len(counts), 1 / len(counts))
        return model.set_params(**dict.fromkeys(priors, equal)).fit(Z, y)
    last, prefix = model, ""
    while isinstance(last, Pipeline):
        prefix, last = f"{prefix}{last.steps[-1][0]}__", last[-1]
    if has_fit_parameter(last, "sample_weight"):
        return model.fit(Z, y, **{f"{prefix}sample_weight": class_weights(y)})
    repeated = [np.resize(np.flatnonzero(y == k), counts.max()) for k in range(len(counts))]
    rows = np.sort(np.concatenate(repeated))
    return model.fit(Z[rows], y[rows])


def _probes(Z: np.ndarray) -> np.ndarray:
    rows = Z[:: -(-len(Z) // _ROWS_CHECKED)]
    return np.vstack([rows, _FAR * rows])


def _alike(ours: np.ndarray, theirs: np.ndarray) -> bool:
    return bool(np.abs(ours - theirs).max() <= _TOLERANCE * np.abs(theirs).max())


def _one_line(text: str) -> str:
    return " ".join(text.split())
