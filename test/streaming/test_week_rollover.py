"""An old receiver whose GPS week number has rolled over, on the gnss topic."""

import pytest
from driven import Driven

from leo_doppler_nav import Scenario, simulate
from leo_doppler_nav.gnss import GnssFix
from leo_doppler_nav.streaming.events import Heard

MEASUREMENTS = simulate(Scenario(duration_s=20)).measurements


@pytest.mark.parametrize(("days", "cause"), [(7168, "1,024 weeks"), (7000, "-7,000 days")])
def test_a_fix_that_is_years_behind_is_refused_with_its_cause(days, cause):
    driven = Driven()
    driven.hear("doppler", MEASUREMENTS)
    fix = GnssFix(MEASUREMENTS.time_s[-1] - days * 86_400, 52.0, 4.0, 50.0)
    assert cause in str(driven.step(Heard(0.0, "gnss", fix)).problem)
