"""Channel types, and which channels a decoder may read."""

import re
from collections.abc import Iterable, Sequence

from onlinebci.errors import InputError, listing
from onlinebci.recordings.contacts import undressed
from onlinebci.recordings.devices import CLINICAL_INPUTS
from onlinebci.recordings.naming import channel_key, find_columns
from onlinebci.recordings.recording import BRAIN_TYPES, Recording

VOLTAGE_TYPES = BRAIN_TYPES | {"eog", "emg", "ecg"}

# A word of a channel's label, or of its declared type, that tells what it is. The first one wins.
_TYPE_WORDS = {
    "misc": re.compile(
        r"\w*time\w*|counter|count|cnt|index|idx|samples?|packets?|package|seq|sequence|epoch|trial"
        r"|acc[xyz]?|accel\w*|gyro?[xyz]?|gyroscope|mag[xyz]|magnet\w*|quat\w*|mov|mot|motion"
        r"|mocap|pos|position|vel|velocity|force|glove|gaze|pupil|aux|auxiliary|misc|analog|digital"
        r"|batt|battery|valid\w*|interpolat\w+|quality|cq|eq|hsi|impedances?|rssi|other|unused"
        r"|resp|respiration|ppg|pleth|pulse|gsr|eda|temperature|photo\w*|audio|unnamed"
        r"|diode|erg|spo|resistance|roll|pitch|yaw|frame|cursor|joystick|feedback|date|duration"
        r"|lost|loss|drop|dropped|missing|missed|errors?|crc|checksum|overflow|buffer|flags?"
        r"|saturat\w+|railed|leadoff|loff|heart\w*|bpm|sao|oxygen|angles?|gonio\w*|torque|pressure"
        r"|imu|euler|orientation|rotation|airflow|breath\w*|thermistor|bvp|latency|onset"
    ),
    "stim": re.compile(
        r"sti|stim|stimulus|status|trg|trig|triggers?|ttl|mrk|markers?|events?|annotations?"
        r"|labels?|class|cues?|condition|din|digi|sync|state"
    ),
    "eog": re.compile(r"[hvlr]?eog[hvlr]?|[hv]eo[udlr]?|loc|roc"),
    "emg": re.compile(r"[lr]?emg\w*"),
    "ecg": re.compile(r"e[ck]g\w*"),
    "ecog": re.compile(r"ecog|ieeg|electrocortico\w+"),
    "seeg": re.compile(r"seeg"),
    "dbs": re.compile(r"dbs|lfp"),
}
_PLAIN_MISC = re.compile(
    r"[txyz]|sec(ond)?s?|ms|zeit|temps|tiempo|id|run|session|subject|not used|target.*"
    r"|hr|hrv|rr|ibi|bp|temp|temp [a-z]+|light|sound|dt|lead.off.*"
    r"|[ag][xyz]|.{3,}[_ .][xyz]|(pow|pm|mc|fe)\..+"  # the last are Emotiv's derived measures
)
_GENERIC_TYPES = re.compile(
    r"|eeg|exg|data|signal|raw|electrode|voltage|unknown|n/a|none|channel|scalp|grid|strip|depth"
    r"|electroenceph\w+|float\d*|double\d*|int\d*|microvolts"
)
# Implanted contacts are named by anatomy: ACC1 is in the anterior cingulate, LOC1 is occipital.
_IMPLANTED_CONTACT = re.compile(r"[a-z]?(acc|loc|roc|mot|pos)[ _-]?\d+")
_DESCRIBING_WORDS = {"type", "kind", "number", "num", "no", "nr", "source", "port", "length"}


def infer_type(label: str, declared: str | None = None) -> str:
    """A channel's type, as `Recording.types` has them.

    Many writers declare every channel EEG, so a label such as "Trigger" overrules a brain type.
    """
    stated = (declared or "").strip()
    kind = None
    if not _GENERIC_TYPES.fullmatch(stated.casefold()):
        kind = _type_in(stated) or ("eeg" if "eeg" in stated.casefold() else "misc")
        is_contact = kind != "eeg" and may_be_contact(label)
        if kind not in BRAIN_TYPES or is_contact:
            return kind
    if kind in (None, "eeg") and CLINICAL_INPUTS.fullmatch(undressed(label)):
        return "misc"
    named = "misc" if _PLAIN_MISC.fullmatch(channel_key(label)) else _type_in(label)
    if named and named not in BRAIN_TYPES:
        return named
    return kind or named or "eeg"


def _words(text: str) -> set[str]:
    camel_case_apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return set(re.findall(r"[^\W\d_]+", f"{text} {camel_case_apart}".casefold()))


def _type_in(text: str) -> str | None:
    words = _words(text)
    kinds = (kind for kind, word in _TYPE_WORDS.items() if any(map(word.fullmatch, words)))
    return next(kinds, None)


def may_be_contact(name: str) -> bool:
    """Whether a sensor's name, such as ACC1, could also be an implanted contact's."""
    return bool(_IMPLANTED_CONTACT.fullmatch(channel_key(undressed(name))))


def describes_marker(name: str, names: Iterable[str]) -> bool:
    """Whether a column such as MarkerType only describes the markers of another among `names`."""
    words = _words(name)
    if not words & _DESCRIBING_WORDS:
        return False
    subject = {word.rstrip("s") for word in words if _TYPE_WORDS["stim"].fullmatch(word)}
    return any(
        infer_type(other) == "stim"
        and not _words(other) & _DESCRIBING_WORDS
        and subject & {word.rstrip("s") for word in _words(other)}
        for other in names
    )


def choose_inputs(
    recording: Recording,
    channels: Sequence[str] = (),
    exclude: Sequence[str] = (),
    targets: Sequence[str] = (),
) -> tuple[str, ...]:
    """The decoder's inputs: `channels`, or else the brain channels that are not marked bad.

    Those in `exclude` and `targets` are never among them.
    """
    names = recording.channels
    barred = [at for some in (exclude, targets) for at in find_columns(some, names, recording.name)]
    columns = find_columns(channels, names, recording.name) or [
        column
        for column, kind in enumerate(recording.types)
        if kind in BRAIN_TYPES and names[column] not in recording.bad_channels
    ]
    inputs = tuple(names[column] for column in dict.fromkeys(columns) if column not in barred)
    if not inputs:
        raise InputError(
            f"{recording.name} has no brain channel left to decode from; "
            f"name the inputs with --channels, from {listing(names, 70)}."
        )
    return inputs
