"""Whatever takes the outputs of a run: LSL, and the applications of `--send`."""
