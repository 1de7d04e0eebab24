"""Write the manual's lists of commands, options, recipe keys and feature families from the code.

Each list replaces what stands between `<!-- generated: NAME -->` and `<!-- /generated -->`.
"""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import fields
from inspect import getdoc
from itertools import chain, starmap
from pathlib import Path

import click
from pydantic.fields import FieldInfo

from calibration.readouts.recurrent import RecurrentSettings
from calibration.readouts.settings import EstimatorSettings
from calibration.recipes import schema
from onlinebci.cli.main import commands
from onlinebci.cli.options import common, playback, reading
from onlinebci.features.family import family_names, load_family

DOCS = Path(__file__).resolve().parents[1] / "docs"
_BLOCK = re.compile(r"(<!-- generated: (\w+) -->).*?(<!-- /generated -->)", re.DOTALL)
_OPTION_GROUPS = {
    "General options": (common.seed_option, common.local_option, common.json_option),
    "Options for reading": (reading.reading_options,),
    "Options for control": (common.control_options,),
    "Options for playing": (playback.playback_options,),
}
_RECIPE_TABLES = {
    "[timing]": schema.Timing,
    "[front_end]": schema.FrontEndSettings,
    "[[features]]": schema.FeatureEntry,
    "[[screening]]": schema.ScreeningStep,
    "[selection]": schema.Selection,
    "[estimator]": EstimatorSettings,
    "[recurrent]": RecurrentSettings,
    "[dynamics]": schema.DynamicsSettings,
    "[validation]": schema.Validation,
}


def _markdown(text: str) -> str:
    """The first paragraph, with its options, quoted values and patterns set as code."""
    line = " ".join(text.split("\n\n")[0].split())
    code = r'`[^`]*`|(--[a-z][\w-]*|"\w+"|\S+\*|\w+://[\w.:]*\w)'
    return re.sub(code, lambda found: f"`{found[1]}`" if found[1] else found[0], line)


def _options(command: click.Command) -> dict[str, str]:
    """The list item of each option, by its long name."""
    context = click.Context(command, **command.context_settings)
    items = {}
    for option in command.params:
        if isinstance(option, click.Option) and (record := option.get_help_record(context)):
            text, _, stated = (option.help or "").partition("[default: ")
            default = stated.removesuffix("]") or option.get_help_extra(context).get("default")
            aside = "" if default in (None, "0.0") else f" ({default})"  # 0.0 is a feature left off
            aside = " (required)" if option.required else aside
            items[option.opts[-1]] = f"- `{record[0]}`{aside}: {_markdown(text)}"
    return items


def _group(decorators: tuple[Callable, ...]) -> dict[str, str]:
    def command() -> None: ...

    for decorate in decorators:
        command = decorate(command)
    return _options(click.command()(command))


def _link(text: str, heading: str) -> str:
    return f"[{text}](#{heading.lower().replace(' ', '-')})"


def command_list() -> Iterator[str]:
    """Each command, and then the shared groups of options. No option is described twice."""
    groups = {heading: _group(decorators) for heading, decorators in _OPTION_GROUPS.items()}
    described: dict[str, str] = {}  # the heading under which each item stands

    def listed(heading: str, items: dict[str, str]) -> list[str]:
        whole = [g for g in groups if g != heading and groups[g].items() <= items.items()]
        own, shared = [], []
        for name, item in items.items():
            if any(name in groups[group] for group in whole):
                continue
            if described.setdefault(item, heading) == heading:
                own.append(item)
            else:
                shared.append(_link(f"`{name}`", described[item]))
        shared += [f"the {_link(group.lower(), group)}" for group in whole]
        if not shared:
            return ["\n".join(own)] if own else []
        named = " and ".join(filter(None, [", ".join(shared[:-1]), shared[-1]]))
        if not own:
            return [f"It takes {named}."]
        return [
            "\n".join(own),
            f"{'These come with' if heading in groups else 'It also takes'} {named}.",
        ]

    last = [[f"## {heading}", *listed(heading, items)] for heading, items in groups.items()]
    context = click.Context(commands)
    for name in commands.list_commands(context):
        command = commands.get_command(context, name)
        yield f"## `{name}`"
        if arguments := command.collect_usage_pieces(click.Context(command))[1:]:
            yield f"`onlinebci {name} {' '.join(arguments)}`"
        yield _markdown(command.help)
        yield from listed(name, _options(command))
    yield from chain(*last)


def _setting(name: str, default: object) -> str:
    return f"`{name}`" if default is None else f"`{name}={json.dumps(default)}`"


def _key(name: str, field: FieldInfo) -> str:
    if not field.description:
        raise ValueError(f"The recipe's key {name} needs a docstring for the manual.")
    default = None if field.is_required() else field.default
    return f"- {_setting(name, default)}: {_markdown(field.description)}"


def recipe_keys() -> Iterator[str]:
    for heading, table in _RECIPE_TABLES.items():
        yield f"## `{heading}`"
        yield "\n".join(starmap(_key, table.model_fields.items()))


def _family(name: str) -> str:
    family = load_family(name)
    keys = ", ".join(_setting(key.name, key.default) for key in fields(family.Settings))
    return f"- `{name}`{f' ({keys})' if keys else ''}: {_markdown(getdoc(family))}"


def family_list() -> Iterator[str]:
    yield "\n".join(map(_family, family_names()))


# Each gives the paragraphs of one list.
_LISTS = {"commands": command_list, "recipe": recipe_keys, "families": family_list}


def regenerated(page: str) -> str:
    def block(found: re.Match[str]) -> str:
        return "\n\n".join([found[1], *_LISTS[found[2]](), found[3]])

    return _BLOCK.sub(block, page)


def main() -> None:
    for path in sorted(DOCS.glob("*.md")):
        page = path.read_text(encoding="utf-8")
        if (fresh := regenerated(page)) != page:
            path.write_text(fresh, encoding="utf-8", newline="\n")
            print(f"Rewrote {path}")


if __name__ == "__main__":
    main()
