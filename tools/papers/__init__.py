"""The tables of each paper, a module each: `sessions(data)` to run on, and `report(sessions)`."""
