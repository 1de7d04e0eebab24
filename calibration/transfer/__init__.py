"""What `--from` takes over from a pooled model, or from an earlier day's."""
