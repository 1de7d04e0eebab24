"""A reader, and any writer, for each file format."""
