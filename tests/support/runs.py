"""Sorting the outputs of a `LiveRun`."""


def values(outputs, kind):
    return [output.value for output in outputs if output.kind == kind]


def rows(outputs, kind):
    return [list(value.values()) for value in values(outputs, kind)]


def events(outputs, name):
    return [event for event in values(outputs, "status") if event["event"] == name]
