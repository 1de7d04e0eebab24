"""Half a minute of signal without cues, by which a model is fitted to the cap."""

from contextlib import ExitStack

from onlinebci.children import ONLINEBCI, Child
from onlinebci.errors import InputError
from onlinebci.experiment.amplifier import Amplifier, SignalLost
from onlinebci.experiment.folder import Entry
from onlinebci.experiment.pages import Fixation, Working
from onlinebci.experiment.settings import Settings
from onlinebci.experiment.waiting import START_SECONDS, Waiting, end, failure, has_ended, until
from onlinebci.experiment.window import Window
from onlinebci.lsl.library import load_pylsl
from onlinebci.lsl.outlets import marker_outlet

SECONDS = 30.0  # tuned by eye: the covariances have settled, and the subject has not tired
_MOST_FAULTY = 0.2  # tuned by eye: of that time; a burst of muscle takes less
_CATCHING_UP_SECONDS = 5.0  # tuned by eye: an amplifier whose stamps are behind never does
_TITLE = "Fitting the model to the cap"
_WORDS = "Sit still and relaxed for half a minute, with your eyes on the cross."


def markers_of(settings: Settings) -> str:
    """A silent stream, which keeps other programs' cues and the amplifier's triggers out."""
    return f"{settings.name}-baseline"


def record_baseline(
    entry: Entry, settings: Settings, amplifier: Amplifier, window: Window
) -> Waiting[None]:
    """Raises an InputError if too much of the signal is of no use."""
    if window.subjects:
        window.display(Working(_TITLE, "The subject sits still."), Fixation(_WORDS))
    else:
        window.display(Fixation(_WORDS))
    command = [*ONLINEBCI, "record", "-o", entry.file("xdf"), *settings.signal_options()]
    command.append(f"--markers={markers_of(settings)}")
    outlets = [marker_outlet(markers_of(settings))]
    log, recording = map(entry.file, ("log", "xdf"))
    with ExitStack() as stack:
        stack.callback(outlets.clear)  # a traceback would keep the stream open
        child = stack.enter_context(Child(command, log=log, recording=recording))

        def attend() -> None:
            amplifier.check()
            if has_ended(child):
                raise failure(child, "The recording")

        def has_begun() -> bool:
            return outlets[0].have_consumers() and entry.has("xdf")

        if not (yield from until(has_begun, START_SECONDS, attend)):
            raise InputError(f"The recording was not ready after {START_SECONDS:g} s; see {log}.")
        # On a busy computer, the window has yet to get samples from before the recording.
        began = load_pylsl().local_clock()
        yield from until(lambda: amplifier.newest > began, _CATCHING_UP_SECONDS, attend)
        sound = faulty = 0.0
        last = amplifier.seconds
        while sound < SECONDS:
            attend()
            seconds, last = max(amplifier.seconds - last, 0), amplifier.seconds
            if problem := amplifier.problem():
                faulty += seconds
            else:
                sound += seconds
            if faulty > _MOST_FAULTY * SECONDS:
                raise SignalLost(f"No model can be fitted to this signal. {problem}")
            if isinstance(window.page, Working):
                window.page.report("Recording", int(100 * sound / SECONDS))
            yield
        yield from end(child, "The recording")
    entry.conclude({"seconds": round(sound + faulty, 1)})
