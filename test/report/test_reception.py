"""The receiver's part of the report."""

import numpy as np
import pytest

from leo_doppler_nav.reception.assessment import Observed, assess
from leo_doppler_nav.reception.sky import SkyCoverage

pytest.importorskip("matplotlib")
from leo_doppler_nav.report.reception import coverage_plot, figures_card, findings_card


def test_a_wall_is_named_and_its_misses_are_drawn_behind_it():
    azimuth_deg = np.arange(0.0, 360.0, 2.0)
    sky = SkyCoverage(
        satellite=np.arange(len(azimuth_deg)) % 5,
        azimuth_deg=azimuth_deg,
        elevation_deg=np.full(len(azimuth_deg), 50.0),
        heard=azimuth_deg >= 90,
        in_longest_silence=np.zeros(len(azimuth_deg), dtype=bool),
    )
    assessment = assess(Observed(sky=sky))
    assert "north-east (azimuth 0° to 90°) below 60°" in findings_card(assessment)
    assert "75% of the time expected" in figures_card(assessment)
    assert findings_card(assess(Observed())) == ""
    [axes] = coverage_plot(sky).axes
    _, missed = axes.lines
    assert np.degrees(missed.get_xdata()) == pytest.approx(azimuth_deg[:45])
    assert set(missed.get_ydata()) == {40.0} and len(axes.collections) == 1
