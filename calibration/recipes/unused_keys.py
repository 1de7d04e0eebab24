"""The keys of a recipe that can have no effect, given its other keys."""

from collections.abc import Iterable, Iterator

from pydantic import BaseModel

from calibration.readouts.settings import EstimatorSettings
from calibration.recipes.genetic_settings import GeneticSettings
from calibration.recipes.schema import Recipe

_Rule = tuple[str, BaseModel, Iterable[str], str]
"""A table's place, the table, those of its keys that are unused, and when that is so."""

_ESTIMATOR_KEYS = {
    "lda": {"shrinkage"},
    "logistic": {"C"},
    "svm": {"kernel", "C", "gamma"},
    "ridge": {"alpha", "focus"},
    "pls": {"components", "smoothness"},
    "npls": {"components", "smoothness"},
}
_GENETIC_KEYS = (
    *(key for key in GeneticSettings.model_fields if key != "max_features"),
    "cost_weight",
    "channel_weight",
    "relevance_weight",
    "search_from",
)


def unused_keys(recipe: Recipe, spelled_out: bool) -> Iterator[tuple[list[str], str]]:
    """Keys that were given to no effect, with the reason.

    A recipe that may be `spelled_out`, as a model's provenance has it, names every key. Only those
    that differ from their defaults then count as given.
    """
    for place, table, keys, reason in _rules(recipe):
        fields = type(table).model_fields
        given = [key for key in keys if key in table.model_fields_set]
        if spelled_out:
            given = [key for key in given if getattr(table, key) != fields[key].default]
        if given:
            yield [f"{place}.{key}" for key in given], reason


def _rules(recipe: Recipe) -> Iterator[_Rule]:
    if recipe.regresses:
        yield "timing", recipe.timing, ["trial"], "for a trajectory"
    for number, entry in enumerate(recipe.features, start=1):
        if not recipe.searches_trials:
            reason = 'without classes and genes = "anatomy"'
            yield f"features[{number}]", entry, ["optional"], reason
        if entry.sources == "channels":
            yield f"features[{number}]", entry, ["components"], 'with sources = "channels"'
    for number, step in enumerate(recipe.screening, start=1):
        if step.by != "power_difference" and recipe.searches_trials:
            yield f"screening[{number}]", step, ["keep", "above"], 'with genes = "anatomy"'
        if step.by != "power_difference":
            yield f"screening[{number}]", step, ["band"], f'with by = "{step.by}"'
    yield from _selection_rules(recipe)
    yield from _estimator_rules("estimator", recipe.estimator)
    if recipe.selection.estimator:
        yield from _estimator_rules("selection.estimator", recipe.selection.estimator)


def _selection_rules(recipe: Recipe) -> Iterator[_Rule]:
    table = recipe.selection
    if table.genes == "anatomy":
        keys = ["estimator", "metric", "repeats", "relevance_weight", "size_weight"]
        keys = [*(() if recipe.regresses else keys), "greedy_start", "elites", "generation_gap"]
        yield "selection", table, [*keys, "agreement"], 'with genes = "anatomy"'
    if table.method != "genetic":
        keys = list(_GENETIC_KEYS)
        if not any(step.by == "score" for step in recipe.screening):
            keys += ["estimator", "folds", "repeats", "restarts", "agreement"]
        elif not table.agreement:  # with it, restarts vote on what the screening keeps
            keys.append("restarts")
        yield "selection", table, keys, f'with method = "{table.method}"'
    elif table.crossover_rate == 0:
        yield "selection", table, ["crossover"], "with crossover_rate = 0"
    if table.restarts == 1:
        yield "selection", table, ["agreement"], "without restarts"


def _estimator_rules(place: str, table: EstimatorSettings) -> Iterator[_Rule]:
    used = {"kind", *_ESTIMATOR_KEYS.get(table.kind, ())}
    unused = [key for key in EstimatorSettings.model_fields if key not in used]
    yield place, table, unused, f'with kind = "{table.kind}"'
    if table.kind == "svm" and table.kernel == "linear":
        yield place, table, ["gamma"], 'with kernel = "linear"'
