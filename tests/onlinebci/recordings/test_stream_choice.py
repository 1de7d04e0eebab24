"""Reading a stream's header, and choosing among streams."""

import pytest

from onlinebci.errors import InputError
from onlinebci.recordings.stream_choice import (
    OUTPUT_SOURCE,
    StreamDescription,
    choose_markers,
    choose_signal,
)

AMP = StreamDescription("amp", "EEG", 8, 250, source_id="A,1", host="lab1")
TWIN = StreamDescription("amp", "EEG", 8, 250, source_id="A,1", host="lab2")
MOTION = StreamDescription("o'brien=1", "Accelerometer", 3, 50)
CUES = StreamDescription("cues", "Markers", format="int32")
OUTPUTS = [
    StreamDescription("out-class", "BCI", 4, 20, source_id=OUTPUT_SOURCE),
    StreamDescription("out-decisions", "Markers", format="string", source_id=OUTPUT_SOURCE),
]


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [
        ("host=LAB2", TWIN),
        ("type=eeg, host=lab1", AMP),
        ("source_id=A,1,host=lab1", AMP),
        ("o'brien=1", MOTION),
        ("name=o'brien=1", MOTION),
        ("absent", None),
        ("colour=red", None),
    ],
)
def test_choice_by_name_type_source_or_host(wanted, expected):
    assert choose_signal([AMP, TWIN, MOTION, CUES], wanted) == expected


@pytest.mark.parametrize("wanted", [None, "amp", "type=EEG"])
def test_twins_are_listed_and_refused(wanted):
    with pytest.raises(InputError, match=r"lab1.*lab2.*--stream"):
        choose_signal([AMP, TWIN], wanted)


def test_the_only_plausible_stream_is_the_default():
    assert choose_signal([MOTION, AMP, CUES, *OUTPUTS]) == AMP
    assert choose_signal([MOTION, CUES, *OUTPUTS]) == MOTION
    assert choose_signal([CUES, *OUTPUTS]) is None
    assert choose_markers([AMP, CUES, *OUTPUTS]) == CUES
    assert choose_markers([AMP, CUES, *OUTPUTS], "type=Markers") == CUES


def test_labels_may_be_names_and_fewer_than_the_channels():
    stream = StreamDescription.from_xml(
        "<info><name>a&#01;</name><channel_count>3</channel_count><desc><channels>"
        "<channel><label> C3 </label><unit>mV</unit></channel><channel><name>C4</name></channel>"
        "</channels></desc></info>"
    )
    assert (stream.name, stream.labels, stream.units) == ("a", ("C3", "C4", ""), ("mV", "", ""))


def test_a_damaged_header_is_refused():
    with pytest.raises(InputError, match="damaged"):
        StreamDescription.from_xml("<info><channel_count>many</channel_count></info>")
