"""What the reproductions share: recordings to train and test on, fitting, and printing."""

from dataclasses import dataclass, field

import numpy as np

from calibration import evaluate
from calibration.data.preparing import Task, prepare_dataset
from calibration.freezing import freeze
from calibration.readouts.settings import EstimatorSettings
from calibration.search.choosing import Choice, choose, make_space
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
        self.dataset = prepare_dataset(session.train, recipe, session.task)
        self.rows = np.arange(len(self.dataset.examples))

    def candidates(self):
        bank = make_space(self.dataset, self.recipe, self.rows)
        return [candidate.feature for candidate in bank.candidates(self.rows)]

    def choose(self, recipe, seed, rows=None):
        """What `onlinebci calibrate --seed` selects."""
        return choose(self.dataset, recipe, self.rows if rows is None else rows, (seed, 0))

    def fit(self, recipe, features, rows=None):
        rows = self.rows if rows is None else rows
        choice = Choice((tuple(features),), len(features))
        return freeze(self.dataset, recipe, choice, rows, rows[:0])[0]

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
