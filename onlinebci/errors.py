"""What the user is told when something is wrong."""

from collections.abc import Iterable


class InputError(ValueError):
    """A problem that the user can put right. The message is one line: cause, then remedy."""


class UsageError(InputError):
    """Arguments that are wrong as they were given. A command ends with status 2, instead of 1."""


def listing(names: Iterable[object], limit: int = 12) -> str:
    """Names joined for a message, cut short after `limit` of them."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + more if texts else "none"
