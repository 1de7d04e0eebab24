"""Checks on a family's settings, which come from a recipe, and its params, from a model file."""

from typing import Annotated

from pydantic import Field

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


def whole(value: float, least: int, most: int, name: str) -> int:
    """`value` as an integer. ValueError unless it is one, from `least` to `most`."""
    if not (least <= value <= most and value == int(value)):
        raise ValueError(f"{name} must be a whole number from {least} to {most}, not {value:g}")
    return int(value)


def require_span(n_samples: int, least: float) -> None:
    if n_samples < least:
        raise ValueError(f"its span has {n_samples} samples and needs {least:.0f}; lengthen it")
