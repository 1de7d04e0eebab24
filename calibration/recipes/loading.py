"""Reading a recipe, built in or the user's own, and saying plainly what is wrong with it."""

import logging
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from calibration.readouts.given import GivenEstimator
from calibration.recipes.built_in import built_in_recipes
from calibration.recipes.schema import Recipe
from calibration.recipes.unused_keys import unused_keys
from onlinebci.errors import InputError
from onlinebci.text import read_text

logger = logging.getLogger(__name__)

RecipeSource = str | PathLike[str] | Mapping[str, Any]


def load_recipe(source: RecipeSource, estimator: GivenEstimator | None = None) -> Recipe:
    """A built-in recipe by name, a TOML file, or a dict of what such a file would hold.

    An `estimator` takes the place of its `[estimator]` table.
    """
    if isinstance(source, Mapping):
        return _validated(dict(source), "the recipe", estimator, spelled_out=True)
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"recipe cannot be a {type(source).__name__}: give a name, a TOML file or a dict. "
            "A scikit-learn estimator goes in estimator=."
        )
    built_in = built_in_recipes()
    if str(source).casefold() in built_in:
        return parse_recipe(built_in[str(source).casefold()], str(source), estimator)
    if not Path(source).is_file():
        raise InputError(
            f"There is no recipe {source}; give a TOML file, or one of {', '.join(built_in)}."
        )
    return parse_recipe(read_text(Path(source)), str(source), estimator)


def parse_recipe(
    text: str, name: str = "the recipe", estimator: GivenEstimator | None = None
) -> Recipe:
    try:
        tables = tomllib.loads("\n".join(text.splitlines()))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{name} is not valid TOML: {error}. `onlinebci recipes NAME` prints one to copy."
        ) from error
    return _validated(tables, name, estimator, spelled_out=False)


def _validated(
    tables: dict[str, Any], name: str, estimator: GivenEstimator | None, spelled_out: bool
) -> Recipe:
    own = tables.get("estimator")
    if estimator:
        tables = tables | {"estimator": estimator}
    elif isinstance(own, Mapping) and own.get("kind") == "scikit-learn":
        raise InputError(f"In {name}, the estimator is {own.get('is')}; give it as estimator=.")
    try:
        recipe = Recipe.model_validate(tables)
    except ValidationError as error:
        raise InputError(f"In {name}, {_explain(error.errors())}.") from error
    for keys, reason in unused_keys(recipe, spelled_out):
        verb = "does" if len(keys) == 1 else "do"
        logger.warning("In %s, %s %s nothing %s.", Path(name).name, ", ".join(keys), verb, reason)
    return recipe


def _explain(problems: list[Any]) -> str:
    # A misspelt key also makes the right one missing: the misspelling is the thing to name.
    first = min(problems, key=lambda problem: problem["type"] != "extra_forbidden")
    place, table = _follow(first["loc"])
    if first["type"] == "extra_forbidden":
        return f"there is no key {place}; the keys there are {', '.join(table.model_fields)}"
    if first["type"] == "missing":
        return f"{place} is missing; add it"
    if first["type"] == "value_error":
        return f"{place}: {first['ctx']['error']}".removeprefix(": ")
    # A key with several forms, such as a number or "auto", fails once for each.
    wanted = [
        problem["msg"].removeprefix("Input should be ")
        for problem in problems
        if _follow(problem["loc"])[0] == place
    ]
    return f"{place} is {first['input']!r}; it should be {' or '.join(dict.fromkeys(wanted))}"


def _follow(location: tuple[int | str, ...]) -> tuple[str, type[BaseModel]]:
    """A problem's place as a user would write it, and the table that it is in."""
    place = ""
    table: type[BaseModel] = Recipe
    inner: type[BaseModel] | None = Recipe
    for step in location:
        if isinstance(step, int):
            place += f"[{step + 1}]"
        elif inner:
            table, place = inner, f"{place}.{step}"
            field = table.model_fields.get(step)
            options: tuple[Any, ...] = (
                (field.annotation, *get_args(field.annotation)) if field else ()
            )
            inner = next((kind for kind in options if _is_table(kind)), None)
    return place.removeprefix("."), table


def _is_table(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, BaseModel)
