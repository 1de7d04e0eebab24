"""The offline stage: select features, fit an estimator, and freeze them as a model."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from calibration.classifier import Classifier
    from calibration.request import calibrate
    from calibration.scoring.evaluation import evaluate
    from calibration.search.selectors import GeneticSelector, QPFSSelector

__all__ = ["Classifier", "GeneticSelector", "QPFSSelector", "calibrate", "evaluate"]

# Imported on first use, so that `onlinebci --help` does not load scikit-learn.
_HOMES = {
    "Classifier": "classifier",
    "GeneticSelector": "search.selectors",
    "QPFSSelector": "search.selectors",
    "calibrate": "request",
    "evaluate": "scoring.evaluation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'calibration' has no attribute {name!r}")
    return getattr(import_module(f"calibration.{_HOMES[name]}"), name)
