"""One self-contained HTML page about a model and how well it did."""
