"""Commands in the background, and listeners to their streams."""

import json
import subprocess
import threading
import uuid

import numpy as np

from onlinebci.lsl.discovery import wait_for_stream
from onlinebci.lsl.inlets import Inlet
from tests.support.commands import ONLINEBCI, wait_until


def unique_name(stem="stream"):
    return f"{stem}-{uuid.uuid4().hex[:8]}"


class Background:
    """`with Background("run", ...) as run:` keeps `onlinebci run ...` going, and ends it after."""

    def __init__(self, *arguments, program=ONLINEBCI, stderr=subprocess.STDOUT, **options):
        self.process = subprocess.Popen(
            [*program, *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=stderr,
            text=True,
            errors="replace",
            **options,
        )
        self.output = ""  # stdout and stderr, so far
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with self.process.stdout as lines:
            for line in lines:
                self.output += line

    def wait_for(self, text, count=1):
        """Wait until it has printed `text` that many times."""
        wait_until(lambda: self.output.count(text) >= count or not self._reader.is_alive())
        assert self.output.count(text) >= count, self.output

    def finish(self, status=0, timeout=120):
        """Wait for it to end by itself; all that it printed."""
        self.process.wait(timeout)
        self._reader.join(timeout)
        assert self.process.returncode == status, self.output
        assert "Traceback" not in self.output, self.output
        return self.output

    def stop(self):
        """Ask it to stop, and check that it does so cleanly; all that it printed."""
        self.process.terminate()
        return self.finish()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.wait()
        print(self.output)  # pytest shows it when the test fails


class Listener:
    """Collects all that a stream sends from now on. `stream` is a name or a description."""

    def __init__(self, stream):
        self._inlet = Inlet(wait_for_stream(stream, 60) if isinstance(stream, str) else stream)
        self._inlet.open()
        self.description = self._inlet.description
        self._received = []

    def _collect(self):
        self._received += self._inlet.pull_markers()
        return self._received

    @property
    def rows(self):
        """(samples, channels) of a numeric stream."""
        rows = [values for _, values in self._collect()]
        return np.array(rows).reshape(len(rows), self.description.n_channels)

    @property
    def stamps(self):
        return np.array([stamp for stamp, _ in self._collect()])

    @property
    def markers(self):
        return [values[0] for _, values in self._collect()]

    def events(self, name):
        """The messages of that kind on a status stream."""
        return [event for event in map(json.loads, self.markers) if event["event"] == name]

    def wait_for(self, n_samples):
        wait_until(lambda: len(self._collect()) >= n_samples)
        return self

    def wait_for_event(self, name, count=1):
        return wait_until(lambda: self.events(name)[count - 1 :])[0]
