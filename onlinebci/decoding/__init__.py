"""The pure decoder: chunks in, outputs out."""
