"""What applications are told, in simulated time, and the URLs that say where."""

import json
import math

import pytest

from onlinebci import InputError
from onlinebci.sinks.messages import Composer
from onlinebci.sinks.urls import parse_url
from tests.support.models import class_model, trajectory_model

ODD = 'a "b" %s\\</script>\n\N{SNOWMAN}'


def parsed(text):
    return json.loads(text, parse_constant=pytest.fail)


def gist(text):
    message = parsed(text)
    return message["state"], message["command"], message["valid"]


def test_a_command_needs_a_fresh_valid_output_and_no_pause():
    composer = Composer({"class": class_model(classes=(ODD, "right"))})
    assert gist(composer.message(0)) == ("waiting", None, False)
    composer.run_state = lambda: "decoding"
    assert parsed(composer.message_for("class", [0.75, 0.25, 0, 1], 1234.5, now=10)) == {
        "time": 1234.5,
        "state": "decoding",
        "command": ODD,
        "valid": True,
        "values": {f"p_{ODD}": 0.75, "p_right": 0.25},
    }
    assert gist(composer.message(10.39)) == ("decoding", ODD, True)
    assert gist(composer.message(10.41)) == ("stalled", None, False)
    assert parsed(composer.message(10.41))["values"] == {}
    assert gist(composer.message_for("class", [0.5, 0.5, -1, 1], 1, 11)) == ("decoding", None, True)
    assert gist(composer.message_for("class", [0.5, 0.5, -1, 0], 1, 11)) == ("invalid", None, False)
    composer.message_for("class", [0, 1, 1, 1], 1, 11)
    composer.override = "paused"
    assert gist(composer.message(11)) == ("paused", None, False)
    composer.message_for("class", [0, 1, -1, 0], 1, 11)
    composer.override = None
    assert gist(composer.message(11)) == ("paused", None, False)  # until the next output
    composer.forget()
    assert gist(composer.message(11)) == ("warming", None, False)


def test_two_models_share_a_message_which_is_valid_only_if_both_are():
    composer = Composer({"class": class_model(), "trajectory": trajectory_model(targets="xy")})
    composer.run_state = lambda: "decoding"
    assert gist(composer.message_for("class", [0, 1, 1, 1], 1, 0)) == ("warming", None, False)
    both = composer.message_for("trajectory", [3.5, -2e-9, 1], 1, 0)
    assert gist(both) == ("decoding", "right", True)
    assert parsed(both)["values"] == {"p_left": 0, "p_right": 1, "x": 3.5, "y": -2e-9}
    for row in [3, 2, 0], [math.inf, 2, 1]:
        assert gist(composer.message_for("trajectory", row, math.nan, 0)) == (
            "invalid",
            None,
            False,
        )


def test_urls():
    assert (parse_url("ws://:80").host, parse_url("UDP://[::1]:9").host) == ("127.0.0.1", "::1")
    assert parse_url("ws://a:1/?origin=HTTPS://b.test:443/").origins == ("https://b.test",)
    assert parse_url("keys:left hand=Left, a%2Cb=x").keys == {"left hand": "Left", "a,b": "x"}


@pytest.mark.parametrize(
    "url",
    [
        "",
        9000,
        "tcp://a:1",
        "udp://a",
        "udp://:9",
        "udp://a:0",
        "udp://a:99999",
        "udp://a:1/b",
        "udp://[:1",
        "udp://a:1?origin=http://b",
        "ws://a:1?b=c",
        "ws://a:1?origin=null",
        "keys:",
        "ws://a:1?origin=http://*",
        "ws://me@a:1",
        "keys:left",
        "keys:a=b,a=c",
        "keys:a=%00",
    ],
)
def test_a_url_that_cannot_work_is_refused(url):
    with pytest.raises(InputError, match="give"):
        parse_url(url)
