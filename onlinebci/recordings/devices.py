"""What is known about particular amplifiers and their programs. Facts only; the readers use them.

docs/devices.md says which of these were tried on real files.
"""

import re
from typing import NamedTuple

# Cues ------------------------------------------------------------------------------------------

# A vendor's spelling of a marker, and its plain form. They are applied in turn.
CUE_SPELLINGS = (
    (r"(?i)mk\d+=(.+)", r"\1"),  # BrainVision's RDA connector numbers its markers
    (r"(?:Stimulus|Response|Comment|Toggle)[/,](.+)", r"\1"),  # BrainVision's files
    (r"S(?:\s+|(?=\d{3}$))0*(\d+)", r"\1"),  # Brain Products' connectors send "S  1" as 1
    (r"R\s*(\d+)", r"R\1"),
    (r"/Marker/(\d+)", r"\1"),  # Mind Monitor
    (r"condition (\d+)", r"\1"),  # EEGLAB, from a BioSemi file
)
# OpenViBE's programs show these names, and its files and streams hold the numbers.
CUE_NUMBERS = {
    "OVTK_GDF_Left": 769,
    "OVTK_GDF_Right": 770,
    "OVTK_GDF_Foot": 771,
    "OVTK_GDF_Tongue": 772,
    "OVTK_GDF_Down": 774,
    "OVTK_GDF_Up": 780,
    "OVTK_StimulationId_Target": 33285,
    "OVTK_StimulationId_NonTarget": 33286,
    **{f"OVTK_StimulationId_Label_{number:02X}": 33024 + number for number in range(32)},
}
# Of a marker with several values, the one that is its label. Emotiv's others are times.
MARKER_VALUE = "MarkerValue"
# The name of a marker's value that only counts the markers, or times them.
MARKER_COUNTER = re.compile(
    r"(?i).*(count(er)?|seq(uence)?|time ?stamp)|time|trial"
    r"|((marker|event|trial|sample)[ _-]?)?(index|idx)|(trial|sample)[ _-]?(n[or]?|num(ber)?)"
)
TIME_NOTE = re.compile(r"\+\d+\.\d{6}")  # Nihon Kohden's EDF+: the time of the note that follows

# Trigger lines ---------------------------------------------------------------------------------

STATUS_BITS_FROM = 2**16  # BioSemi keeps its battery, speed and contact flags from this bit up
UNPLUGGED_PINS = 0xFF00  # BioSemi and Neuroscan read the upper byte as ones when it has no cable
IDLE_CODES = (-1, 255, 65535)  # Brain Products' "no change", and lines that rest with all pins high
COMBINED_TRIGGERS = ("STI 014", "STI101")  # in FIF, the sum of the single trigger lines
SCALE_TAGS = ("scaling_factor", "scale_factor", "scale")  # in LSL; BrainAmp sends the first
BCI2000_CUE_STATES = ("StimulusCode", "TargetCode")

# Channel names ---------------------------------------------------------------------------------

BRAIN_PREFIXES = ("eeg", "ecog", "seeg", "ieeg", "dbs", "lfp")  # EDF+, Emotiv and the Graz sets
PLAIN_PREFIXES = ("pol", "raw")  # Nihon Kohden and Mind Monitor; they state no type
OTHER_PREFIXES = ("eog", "emg", "ecg")
REFERENCES = ("ref", "le", "re", "ar", "av", "avg", "car", "cms", "a1", "a2", "m1", "m2", "a1a2")
ANALOG_INPUTS = re.compile(r"(?i)dc\d\d|ainp\d+")  # Nihon Kohden's, and Blackrock's
CLINICAL_INPUTS = re.compile(rf"{ANALOG_INPUTS.pattern}|\$a[12]")  # and the former's ear monitors
OLDER_ELECTRODE_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}

# Columns that come without names ---------------------------------------------------------------


class Layout(NamedTuple):
    """A stream or table without labels: `n_eeg` electrodes, then sensors, a counter among them."""

    device: str
    sfreq: float
    n_channels: int
    n_eeg: int
    counter_among: tuple[int, ...]


UNLABELLED = (Layout("Unicorn", 250, 17, 8, (14, 15)),)

MUSE = ["TP9", "AF7", "AF8", "TP10"]
OPENBCI_EEG = [f"EXG Channel {number}" for number in range(16)]
OPENBCI_INDEX = "Sample Index"
OPENBCI_SIZES = (16, 8, 4)


class Board(NamedTuple):
    """A BrainFlow board: the names of its first columns, and which column counts packets.

    `sfreq` is given where boards of other rates, with other electrodes, have the same columns.
    """

    device: str
    first: list[str]
    counter: int = 0
    sfreq: float | None = None


# BrainFlow writes no header, so its boards are told apart by the place of the time column.
BRAINFLOW_BOARDS = {
    5: Board("Muse 2016", [OPENBCI_INDEX, *MUSE], sfreq=256),  # Enophone has 250 Hz
    6: Board("Muse 2 or S", [OPENBCI_INDEX, *MUSE], sfreq=256),  # as do Explore and BrainBit
    13: Board("Ganglion", [OPENBCI_INDEX, *OPENBCI_EEG[:4]]),
    17: Board("Unicorn", OPENBCI_EEG[:8], counter=15),
    22: Board("Cyton", [OPENBCI_INDEX, *OPENBCI_EEG[:8]]),
    30: Board("Cyton with Daisy", [OPENBCI_INDEX, *OPENBCI_EEG]),
}

# Text and MATLAB files -------------------------------------------------------------------------

OPENBCI_TITLE = re.compile(r"(?i)openbci raw|first column = sampleindex")
EMOTIV_TITLE = re.compile(r'(?im)^"?title:.*\bsampling( rate)?:')
EMOTIV_NAMES = re.compile(r'(?i)\blabels:([^,;\t|"\n]+)')  # older files have no other header
EMOTIV_TIME = ("time_stamp_s", "time_stamp_ms")  # whole seconds, and the rest
STATED_RATES = (
    re.compile(r"(?i)\bsampling(?: rate)?: ?(?:eeg_)?(\d+)(?![.,]?\d| ?k)"),  # Emotiv's title
    re.compile(r"(?i)\btime:(\d+)hz"),  # OpenViBE's first column
)
OPENVIBE_EVENTS = ("event id", "event date", "event duration")  # each joins several with colons
OPENVIBE_MATLAB = ("stims", "sampletime")  # rows of seconds, code, duration; each sample's seconds
MIND_MONITOR_NOTES = ("raw_tp9", "elements")  # a row with only the second is an event, no sample
