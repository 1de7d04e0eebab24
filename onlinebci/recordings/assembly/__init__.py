"""From a file's raw contents to a `Recording`: axes, triggers, units and side files."""
