"""Wei et al., table I: the weight of the error against that of the number of features."""

from calibration import evaluate
from calibration.data.preparing import Task
from calibration.jobs.workers import Workers
from calibration.recipes.loading import load_recipe
from calibration.request import Request
from onlinebci import read_recording
from papers.common import Session, print_table

RECIPE = load_recipe("coupling")
PUBLISHED = {
    0.9: (0.073, 48),
    0.8: (0.071, 38),
    0.7: (0.088, 22),
    0.6: (0.103, 16),
    0.5: (0.108, 15),
}


def sessions(data):
    runs = [read_recording(path) for path in sorted(data.glob("physionet/*.edf"))]
    return [Session("physionet", runs, [], Task(classes="T1=left,T2=right"))] if runs else []


def report(sessions, seed):
    header = ["w1", "Features", "Search's own error", "Nested error", "Test error"]
    for session in sessions:
        rows = [
            [f"{weight:g}", *_search(session, weight, seed), *published]
            for weight, published in PUBLISHED.items()
        ]
        title = f"The weight sweep on {session.name} (published on BCI Competition III, set I)"
        print_table(title, [*header, "Published error", "Published features"], rows)


def _search(session, error_weight, seed):
    recipe, workers = RECIPE.with_selection(size_weight=round(1 - error_weight, 1)), Workers()
    with workers.started():
        model = Request(recipe, session.task, seed).run(session.train, workers).model
    return (
        len(model.features),
        1 - model.provenance["search"]["fitness"],
        1 - model.provenance["estimate"]["score"],
        1 - evaluate(model, session.test)["accuracy"] if session.test else "",
    )
