"""Compiling in advance what `decode` and `run` may need for a model."""

import logging
from contextlib import suppress

from onlinebci.decoding import self_paced
from onlinebci.decoding.control import Control
from onlinebci.decoding.decoder import Decoder
from onlinebci.errors import InputError
from onlinebci.model.model import Model
from onlinebci.recordings.montage import Pairing, SampleTimes


def precompile_decoding(model: Model) -> None:
    """With any options, and at any rate. Making a decoder compiles all that it will call."""
    SampleTimes(model.sfreq)
    Pairing(model.sfreq)
    Decoder(model, Control(recenter=1.0), sfreq=2 * model.sfreq)
    logger = logging.getLogger(self_paced.__name__)
    was_disabled, logger.disabled = logger.disabled, True  # its advice is for a real run
    try:
        for control in (Control(adapt=True), Control(self_paced=True)):
            with suppress(InputError):  # the model lacks what that option needs
                Decoder(model, control)
    finally:
        logger.disabled = was_disabled
