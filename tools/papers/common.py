"""What the reproductions share: recordings to train and test on, fitting, and printing."""

from dataclasses import dataclass, field, replace

import numpy as np

from calibration import evaluate
from calibration.calibrator import Calibrator, Keep, Search
from calibration.data.preparing import Task
from calibration.readouts.settings import EstimatorSettings
from calibration.search.choosing import Choice, make_space
from calibration.subjects.person import PersonData
from onlinebci import Recording, read_recording


@dataclass(frozen=True)
class Session:
    """One subject's recordings. Nothing is ever chosen on `test`."""

    name: str
    train: list[Recording]
    test: list[Recording]
    task: Task = field(default_factory=Task)


class Study:
    """A session's training set, ready for any variant of a recipe that has the same timing."""

    def __init__(self, session, recipe):
        self.session, self.recipe = session, recipe
        self.data = PersonData.of(session.train, recipe, session.task)
        self.dataset, self.rows = self.data.dataset, self.data.rows

    def _only(self, rows):
        if rows is None:
            return self.data
        return replace(self.data, rows=rows, ends=np.unique(self.dataset.examples.ends[rows]))

    def candidates(self):
        space = make_space(self.dataset, self.recipe, self.rows)
        return [candidate.feature for candidate in space.candidates(self.rows)]

    def choose(self, recipe, seed, rows=None):
        """One search, with no restart. As in the papers, nothing is withheld as an artifact."""
        recipe = recipe.with_selection(restarts=1).with_front_end(artifacts="allow")
        return Search(recipe, seed).select(self._only(rows))

    def fit(self, recipe, features, rows=None):
        choice = Choice((tuple(features),), len(features))
        return Calibrator(recipe, Keep(choice)).fit_readout(self._only(rows), choice)

    def test(self, recipe, features, rows=None):
        """The scores on the test files, through the live decoder, of a model of `features`."""
        return evaluate(self.fit(recipe, features, rows), self.session.test)


def with_estimator(recipe, **settings):
    return recipe.model_copy(update={"estimator": EstimatorSettings(**settings)})


def paired_sessions(folder, **task):
    """A session for each `*train.npz` in `folder`, with its `*test.npz`."""
    return [
        Session(
            f"{folder.name}/{train.name}",
            [read_recording(train)],
            [read_recording(train.with_name(train.name.replace("train", "test")))],
            Task(**task),
        )
        for train in sorted(folder.glob("*train.npz"))
    ]


def print_table(title, header, rows):
    """A Markdown table, with three decimals."""
    cells = [
        [f"{x:.3f}" if isinstance(x, float) else str(x) for x in row] for row in (header, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    print(f"\n{title}\n")
    for row in cells:
        print("|", " | ".join(map(str.ljust, row, widths)), "|", flush=True)
