"""XDF, the format in which LSL streams are stored."""
