"""The headline, from made-up status messages."""

import pytest

from onlinebci.errors import InputError
from onlinebci.gui.listener import choose_output
from onlinebci.gui.watch import Watch
from tests.support.scenes import described, report, tell


def test_trouble_is_shown_at_once_with_its_own_reason():
    watch = Watch("out")
    assert watch.headline().state == "searching"
    assert "out-status" in watch.headline().detail
    report(watch)
    tell(watch, "fault", "The rate is off.", kind="rate")
    assert watch.headline().state == "decoding"
    tell(watch, "fault", "C3 is flat.", kind="flat", channel="C3")
    assert watch.headline() == ("invalid", "C3 is flat.")
    tell(watch, "stall", "No samples.")
    assert watch.headline() == ("stalled", "No samples.")
    tell(watch, "recovered")
    report(watch, "invalid")
    assert "C3" not in watch.headline().detail


def test_silence_is_a_loss_unless_the_decoder_said_goodbye():
    watch = Watch("out")
    report(watch)
    watch.now += 10
    assert watch.headline().state == "lost"
    tell(watch, "stop", "Bye.")
    watch.now += 10
    assert watch.headline() == ("stopped", "Bye.")


def test_a_trial_counts_before_the_next_report_and_only_once():
    watch = Watch("out")
    report(watch, trials=3, correct=1)
    tell(watch, "trial", truth="left", decision="left")
    assert (watch.timing.correct, watch.timing.trials) == (2, 4)
    report(watch, trials=4, correct=2)
    assert (watch.timing.correct, watch.timing.trials) == (2, 4)


@pytest.mark.parametrize(
    "text",
    [
        "hello",
        "[]",
        '{"event": "timing", "message": "", "classes": 3}',
        '{"event": "timing", "message": "", "latency_ms": {"median": NaN, "p95": 1e999}}',
    ],
)
def test_a_foreign_status_is_passed_over(text):
    watch = Watch("out")
    watch.hear(0.0, text)
    assert watch.headline().state == "searching"


def test_two_decoders_of_one_name_are_not_guessed_between():
    with pytest.raises(InputError, match="2 decoders"):
        choose_output([described("a"), described("b")], "made-up")
