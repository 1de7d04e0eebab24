"""The recipes that ship with the package."""

from importlib.resources import files

DEFAULT_FOR_CLASSES, DEFAULT_FOR_TRAJECTORY = "classes", "trajectory"


def built_in_recipes() -> dict[str, str]:
    """The TOML text of each, by name."""
    found = sorted(files("calibration.recipes").iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".toml"): file.read_text(encoding="utf-8")
        for file in found
        if file.name.endswith(".toml")
    }
