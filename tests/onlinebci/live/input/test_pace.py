import math

import pytest

from onlinebci.live.input.pace import Alarm


def test_the_alarm_rings_once_just_before_the_quickest_recent_delivery_would():
    alarm = Alarm()
    assert alarm.nap(0.0) is None
    alarm.set(newest=1000.0, woke=5.002, due_in_seconds=0.04)
    alarm.set(newest=1000.04, woke=5.05, due_in_seconds=0.04)  # this one was held up
    assert alarm.nap(5.051) == pytest.approx(0.03, abs=0.001)
    assert alarm.nap(5.052) is None


def test_a_far_alarm_waits_for_a_later_pull_and_a_stamp_of_nan_sets_none():
    alarm = Alarm()
    alarm.set(newest=0.0, woke=0.0, due_in_seconds=0.25)
    assert alarm.nap(0.0) is None
    assert 0.04 < alarm.nap(0.2) < 0.05
    alarm.set(newest=math.nan, woke=0.25, due_in_seconds=0.05)
    assert alarm.nap(0.26) is None
