"""A fix that is carried forward for long is a warning, in the log and on ``/diagnostics``."""

import pytest
from driven import Driven, certified

from leo_doppler_nav import Measurements, Settings
from leo_doppler_nav.ros.diagnostics import Health
from leo_doppler_nav.streaming.events import Audience
from leo_doppler_nav.streaming.fix_messages import OK, WARN

START_S = 1.6e9


@pytest.mark.parametrize(("solve_period_s", "is_overdue"), [(60, True), (600, False)])
def test_a_fix_from_200_s_ago_warns_if_a_new_one_was_due(solve_period_s, is_overdue):
    driven = Driven(Settings(vehicle="fixed"), solve_period_s=solve_period_s, navigation_rate_hz=0)
    states = {"satellite_position_m": 7e6, "satellite_velocity_mps": 7e3}
    heard = Measurements(time_s=[START_S], doppler_hz=[0], carrier_hz=1e9, norad_id=1, **states)
    driven.hear("doppler", heard)
    assert driven.batch(0, START_S, ended=True)
    driven.answer(0, certified())
    assert Health(driven.engine).report()[0] == OK

    driven.tick(200, START_S + 200)
    step = driven.step(Audience(200, {b"a"}, set()))
    assert driven.engine.latched.fix.valid
    assert any("carried forward by 200 s" in each for each in step.warnings) == is_overdue
    assert not any("certified fix" in line.text for line in step.news)
    assert Health(driven.engine).report()[0] == (WARN if is_overdue else OK)
