"""A whole experiment in one window, with the other commands at work behind it."""
