"""Making up what a window hears, and reading back what it draws."""

import json

import numpy as np
from PySide6.QtGui import QColor, QImage

from onlinebci.recordings.stream_choice import StreamDescription


def described(labels, sfreq=10.0):
    labels = tuple(labels.split())
    blank = ("",) * len(labels)
    return StreamDescription(
        "made-up", n_channels=len(labels), sfreq=sfreq, labels=labels, units=blank, types=blank
    )


def tell(watch, event, message="", **details):
    watch.hear(watch.now, json.dumps({"event": event, "message": message, **details}))


def report(watch, state="decoding", **details):
    tell(watch, "timing", state=state, **details)


def array_of(image):
    """(rows, columns) of 0xAARRGGBB."""
    image = image.convertToFormat(QImage.Format.Format_RGB32)
    return np.frombuffer(image.constBits(), np.uint32).reshape(image.height(), -1).copy()


def pixels_of(widget, color):
    """Where `widget` shows exactly that colour."""
    return array_of(widget.grab().toImage()) == QColor(color).rgb()
