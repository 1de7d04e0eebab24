"""Finding, following and reading the streams that a run takes in."""
