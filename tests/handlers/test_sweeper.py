from types import SimpleNamespace

import pytest
from flask import Request

from oxagen.handlers import sweeper
from oxagen.infra import liveness


@pytest.fixture
def tick(servers, monkeypatch):
    monkeypatch.setattr(sweeper, "_next_due", {})

    def tick(**duties):
        monkeypatch.setattr(sweeper, "DUTIES", duties)
        return sweeper.sweeper(Request.from_values(method="POST"))

    return tick


def test_recovery_goes_before_trimming_which_then_waits_for_its_period(tick):
    duties = {
        "trim": SimpleNamespace(run=lambda: 5, EVERY_SECONDS=600),
        "wake": SimpleNamespace(run=lambda: 1),
    }

    assert list(tick(**duties).json["handled"].items()) == [("wake", 1), ("trim", 5)]
    assert tick(**duties).json["handled"] == {"wake": 1}


def test_a_duty_that_fails_holds_up_no_other_and_is_tried_on_the_next_tick(tick):
    duties = {
        "broken": SimpleNamespace(run=lambda: 1 // 0, EVERY_SECONDS=600),
        "sound": SimpleNamespace(run=lambda: 2, EVERY_SECONDS=600),
    }

    first = tick(**duties)

    assert (first.status_code, first.json) == (500, {"handled": {"sound": 2}, "failed": ["broken"]})
    assert liveness.last_beat("sweeper", 5).fault == "These duties failed: broken."
    assert tick(**duties).json == {"handled": {}, "failed": ["broken"]}
    assert tick(sound=duties["sound"]).status_code == 200
