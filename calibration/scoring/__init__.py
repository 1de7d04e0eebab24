"""How well a model does on data that it has not learned from."""
