"""Small recordings and files for the readers' tests. All of them are random numbers."""

import numpy as np

from onlinebci.recordings.formats.xdf.writer import XdfWriter


def noise(n_samples, n_channels, seed=0):
    """(samples, channels) of about 20 microvolts, with two decimals."""
    values = np.random.default_rng(seed).normal(0, 20, (n_samples, n_channels))
    return values.round(2).astype(np.float32)


def events_of(recording):
    return [(event.sample, event.label) for event in recording.events]


def typed(recording, kind):
    pairs = zip(recording.channels, recording.types, strict=True)
    return [name for name, its_kind in pairs if its_kind == kind]


def assert_same(actual, expected):
    np.testing.assert_array_equal(actual.data, expected.data)
    for field in (
        "sfreq",
        "channels",
        "types",
        "events",
        "starts",
        "stored_trials",
        "runs",
        "bad_channels",
        "unit",
        "mains",
    ):
        assert getattr(actual, field) == getattr(expected, field), field


def stream(name, values, stamps, *, rate=0, labels=(), unit="", offset=0.0, **header):
    """A stream for `write_xdf`. `offset` is what its clock lacks of the recorder's."""
    values = np.asarray(values)
    values = values.reshape(len(values), -1) if values.size else values.reshape(0, 1)
    fields = {
        "name": name,
        "type": "EEG" if rate else "Markers",
        "channel_count": values.shape[1],
        "nominal_srate": rate,
        "channel_format": {"U": "string", "i": "int32"}.get(values.dtype.kind, "float32"),
        "desc": "<channels>{}</channels>".format(
            "".join(f"<channel><name>{name}</name><unit>{unit}</unit></channel>" for name in labels)
        ),
        **header,
    }
    xml = "".join(f"<{tag}>{text}</{tag}>" for tag, text in fields.items())
    return f"<info>{xml}</info>", values, np.asarray(stamps, float), offset


def write_xdf(path, *streams):
    with path.open("wb") as file:
        writer = XdfWriter(file)
        for xml, values, stamps, offset in streams:
            stream_id = writer.add_stream(xml)
            for time in (0, 5, 10):
                writer.write_clock_offset(stream_id, time + stamps[:1].sum(), offset)
            for start in range(0, len(stamps), 100):
                chunk = slice(start, start + 100)
                writer.write_samples(stream_id, values[chunk], stamps[chunk])
                writer.flush()
        writer.finish()
    return path


def write_brainvision(path, data, sfreq, names, markers=(), unit="µV", encoding="utf-8"):
    """`markers` are (type, description, sample)."""
    data.astype("<f4").tofile(path.with_suffix(".eeg"))
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]",
        f"DataFile={path.stem}.eeg",
        f"MarkerFile={path.stem}.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(names)}",
        f"SamplingInterval={1e6 / sfreq}",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "[Channel Infos]",
        *(f"Ch{number}={name},,1,{unit}" for number, name in enumerate(names, start=1)),
    ]
    marker_file = [
        "Brain Vision Data Exchange Marker File, Version 1.0",
        "[Marker Infos]",
        *(f"Mk{n + 1}={kind},{text},{at + 1},1,0" for n, (kind, text, at) in enumerate(markers)),
    ]
    for file, lines in ((path, header), (path.with_suffix(".vmrk"), marker_file)):
        file.write_text("\n".join(lines) + "\n", encoding=encoding, newline="\r\n")
    return path
