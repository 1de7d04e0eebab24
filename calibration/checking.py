"""Refusing a Python caller's impossible argument by name."""

from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import ValidationError

from onlinebci.errors import InputError

Made = TypeVar("Made")


def checked(make: Callable[..., Made], **values: Any) -> Made:
    """`make(**values)`, with pydantic's first complaint as an `InputError`."""
    try:
        return make(**values)
    except ValidationError as error:
        first = error.errors()[0]
        if not first["loc"]:  # of several arguments together
            raise InputError(str(first["ctx"]["error"])) from None
        name = "estimator" if first["loc"][0] == "kind" else first["loc"][0]
        raise InputError(f"{name} cannot be {first['input']!r}: {first['msg']}") from None
