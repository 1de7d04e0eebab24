"""`onlinebci control`."""

from typing import Any

import click

from onlinebci.cli.options.common import json_option, print_json
from onlinebci.cli.options.live import DEFAULT_OUT

_WORDS = {"on": True, "true": True, "yes": True}
_WORDS |= dict.fromkeys(("off", "false", "no", "none"), False)


def _parse(ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for pair in pairs:
        key, _, value = (part.strip().lower() for part in pair.partition("="))
        try:
            options[key] = _WORDS[value] if value in _WORDS else float(value)
        except ValueError:
            raise click.BadParameter(
                f"{pair!r} needs a number, on or off, as in threshold=0.7 or adapt=off."
            ) from None
    return options


@click.command()
@click.argument("action", type=click.Choice(["pause", "resume", "set", "status"]))
@click.argument("options", metavar="[KEY=VALUE]...", nargs=-1, callback=_parse)
@click.option(
    "--name", default=DEFAULT_OUT, show_default=True, metavar="OUT", help="The --name of the run."
)
@json_option
def control(action: str, options: dict[str, Any], name: str, as_json: bool) -> None:
    """Pause, resume or change a run of yours on this computer.

    `set` takes the options for control: smooth, threshold, dwell, reject, recenter and
    false_per_minute as numbers, and repair, self_paced and adapt as on or off.
    """
    from onlinebci.live.control_socket import ask
    from onlinebci.text import options_in_words

    if bool(options) != (action == "set"):
        raise click.UsageError("KEY=VALUE goes with `set`, as in `control set threshold=0.7`.")
    status = ask(name, action, options)
    for warning in status["warnings"]:
        click.echo(warning, err=True)
    if as_json:
        print_json(status)
        return
    click.echo(f"state     {status['state']}")
    click.echo(f"commands  {'paused' if status['paused'] else 'on'}")
    click.echo(f"options   {options_in_words(status['options'])}")
    for url, problem in status["sinks"].items():
        click.echo(f"sink      {url}: {problem or 'ok'}")
