"""The space of candidate features, and the learned parts of their front end."""
