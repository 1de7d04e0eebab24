"""Reading a recipe, built in or the user's own, and saying plainly what is wrong with it."""

import tomllib
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from calibration.recipes.built_in import built_in_recipes
from calibration.recipes.schema import Recipe
from onlinebci.errors import InputError
from onlinebci.text import read_text


def load_recipe(source: str | PathLike[str]) -> Recipe:
    """A built-in recipe by name, or a TOML file."""
    built_in = built_in_recipes()
    if str(source).casefold() in built_in:
        return parse_recipe(built_in[str(source).casefold()], str(source))
    if not Path(source).is_file():
        raise InputError(
            f"There is no recipe {source}; give a TOML file, or one of {', '.join(built_in)}."
        )
    return parse_recipe(read_text(Path(source)), str(source))


def parse_recipe(text: str, name: str = "the recipe") -> Recipe:
    try:
        return Recipe.model_validate(tomllib.loads("\n".join(text.splitlines())))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{name} is not valid TOML: {error}. `onlinebci recipes NAME` prints one to copy."
        ) from error
    except ValidationError as error:
        raise InputError(f"In {name}, {_explain(error.errors())}.") from error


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
