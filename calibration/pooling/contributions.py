"""What one person adds to a pool. Each function is a job that sees that person alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibration.artifacts.findings import Audit
from calibration.artifacts.restricting import restricted
from calibration.data.dataset import Dataset
from calibration.data.examples import Examples
from calibration.pooling.survey import Common
from calibration.readouts.trial_ridge import trial_statistics
from calibration.search.choosing import trial_table
from calibration.search.trial_table import TrialTable
from onlinebci.decoding.tangent import TangentSpace
from onlinebci.features.description import Feature
from onlinebci.model.alignment import Alignment, covariance_blocks
from onlinebci.model.readout import Readout
from onlinebci.model.readout_statistics import ReadoutStatistics


@dataclass(frozen=True, eq=False)
class Following:
    """Features, and the reference from which each run's own starts."""

    features: tuple[Feature, ...]
    alignment: Alignment

    def rows(self, dataset: Dataset, stride: int = 1) -> tuple[Examples, np.ndarray]:
        """The examples among every `stride`th output, and their rows as a live run aligns them."""
        ends, signal = dataset.hops[::stride], dataset.signal
        hop_seconds = stride * dataset.hop / signal.sfreq
        tangent_space = TangentSpace(self.alignment, covariance_blocks(self.features), hop_seconds)
        examples = dataset.examples[np.isin(dataset.examples.ends, ends)]
        X = np.empty((len(examples), len(self.features)))
        for file in np.unique(signal.file_of(examples.ends - 1)):
            own = ends[signal.file_of(ends - 1) == file]
            tangent_space.restart()
            rows = tangent_space.transform(dataset.extract(self.features, ends=own))
            wanted = np.isin(examples.ends, own)
            X[wanted] = rows[np.searchsorted(own, examples.ends[wanted])]
        return examples, X


def table_of(
    common: Common, found: Audit, named: Sequence[str], most: int, dataset: Dataset
) -> TrialTable:
    """At most so many of the person's trials, spread evenly over each class."""
    dataset = restricted(dataset, found, common.recipe, named)
    table = trial_table(dataset, common.recipe, np.arange(len(dataset.examples)))
    by_class = np.argsort(table.y, kind="stable")
    return table.only(np.unique(by_class[np.linspace(0, len(by_class) - 1, most, dtype=int)]))


def statistics_of(followings: Sequence[Following], dataset: Dataset) -> list[ReadoutStatistics]:
    """Windows that do not overlap hold nearly all that a trial's mean does, at less cost."""
    n_windows = int(dataset.examples.last_of_trial[0]) + 1
    stride, found = max(1, min(dataset.window // dataset.hop, n_windows // 3)), []
    for following in followings:
        examples, X = following.rows(dataset, stride)
        found.append(trial_statistics(X, examples.y, examples.groups, following.features))
    return found


def scores_of(
    following: Following, readout: Readout, dataset: Dataset
) -> tuple[Examples, np.ndarray]:
    examples, X = following.rows(dataset)
    return examples, readout.scores(X)
