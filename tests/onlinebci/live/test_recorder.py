"""The recorder's queue and thread, with a disk that the test holds up."""

import threading
import time

import numpy as np
import pytest

from onlinebci import InputError, read_recording
from onlinebci.live import recorder as recorder_module
from onlinebci.live.input.connections import Chunk
from onlinebci.live.recorder import Recorder
from onlinebci.live.status import Status
from onlinebci.lsl.clock import SourceClock
from onlinebci.recordings.formats.xdf.writer import XdfWriter
from onlinebci.recordings.stream_choice import StreamDescription
from tests.support.builders import stream
from tests.support.commands import wait_until

RATE, LIMIT = 100_000, 1000  # samples a second, and samples that may wait for a slow disk


def described(name, **options):
    return StreamDescription.from_xml(stream(name, [0.0], [0.0], **options)[0])


class Bench:
    """A recorder whose every flush waits for the test's leave."""

    def __init__(self, path):
        self.recorder, self.n_sent, self.n_flushes = Recorder(path, False, Status()), 0, 0
        self.leave = threading.Semaphore(0)
        signal = described("amp", rate=RATE, labels=["C3"], unit="microvolts")
        self.recorder.connect(signal, SourceClock(RATE), 0.0)
        self.recorder.declare("class", described("out"))

    def send(self, n_samples):
        """As in a run, an output is queued before the samples that gave it."""
        numbers = np.arange(self.n_sent, self.n_sent + n_samples)
        self.recorder.write("class", np.zeros((1, 1)), numbers[-1:] / RATE)
        self.recorder.write_signal(Chunk(numbers[:, None].astype("f4"), numbers / RATE, (), 0.0))
        self.n_sent += n_samples

    def flush(self):
        self.n_flushes += 1
        assert self.leave.acquire(timeout=60)

    def await_flush(self, number):
        wait_until(lambda: self.n_flushes >= number)


@pytest.fixture
def bench(tmp_path, monkeypatch):
    bench = Bench(tmp_path / "a.xdf")
    monkeypatch.setattr(XdfWriter, "flush", bench.flush)
    monkeypatch.setattr(recorder_module, "_MOST_BYTES_WAITING", 4 * LIMIT)
    return bench


def test_only_what_still_waits_counts_against_a_slow_disk(bench, monkeypatch):
    monkeypatch.setattr(recorder_module, "_PATIENCE_SECONDS", 0.0)
    bench.send(LIMIT // 3)
    with pytest.raises(InputError, match="disk is too slow"), bench.recorder as recorder:
        for number in range(1, 6):
            bench.await_flush(number)
            time.sleep(2 * LIMIT / RATE)  # so this write is slower than the signal
            bench.send(LIMIT // 3)
            assert not recorder.failure
            bench.leave.release()
        bench.await_flush(6)
        time.sleep(2 * LIMIT / RATE)
        bench.send(LIMIT)
        n_queued = bench.n_sent
        bench.send(1)
        bench.leave.release(1000)
    np.testing.assert_array_equal(read_recording(recorder.path).data[:, 0], np.arange(n_queued))


def test_a_senders_backlog_is_not_blamed_on_the_disk(bench):
    bench.leave.release(1000)
    with bench.recorder as recorder:
        for _ in range(5):
            bench.send(LIMIT)
    assert read_recording(recorder.path).n_samples == 5 * LIMIT


def test_any_error_in_the_thread_is_reported_at_once_and_at_the_end(bench):
    bench.send(10)
    bench.recorder.write("class", np.zeros((1, 7)), [1.0])
    with pytest.raises(InputError, match=r"ValueError.*incomplete"), bench.recorder as recorder:
        wait_until(lambda: recorder.failure)
