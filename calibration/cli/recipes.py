"""`onlinebci recipes`"""

import sys
import tomllib

import click

from onlinebci.errors import InputError, listing


@click.command()
@click.argument("name", required=False)
def recipes(name: str | None) -> None:
    """List the built-in recipes, or print one to copy and edit."""
    from calibration.recipes.built_in import built_in_recipes

    texts = built_in_recipes()
    if name is None:
        width = max(map(len, texts))
        for found, text in texts.items():
            click.echo(f"{found:{width}}  {tomllib.loads(text)['description']}")
    elif name.casefold() in texts:
        text = texts[name.casefold()]
        # A recipe is UTF-8, but Windows writes redirected text in the computer's code page.
        click.echo(text if sys.stdout.isatty() else text.encode(), nl=False)
    else:
        raise InputError(f"There is no built-in recipe {name!r}; choose from {listing(texts)}.")
