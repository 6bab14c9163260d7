"""Orbit files onto the ephemeris topic."""

import pytest
from receiver import Receiver

from leo_doppler_nav import Catalog
from leo_doppler_nav.formats.ephemeris.parsing import parse_orbits
from leo_doppler_nav.formats.writers import tle_text


@pytest.mark.slow
def test_changes_are_published_and_a_broken_update_keeps_the_last_good(probe, scene, tmp_path):
    from std_msgs.msg import String

    def satellites(heard):
        return heard and len(Catalog(parse_orbits(heard[-1].data, "ephemeris")[0]))

    def health(level):
        return observer.health(lambda values: values["level"] == level, "ephemeris_node")

    sets, first = list(scene.catalog), tmp_path / "first.tle"
    observer = Receiver(probe, start=False)
    probe.start("main:ephemeris_node", orbits=[tmp_path], check_period_s=0.1)
    assert "No orbits" in health(2)["message"]
    first.write_text(tle_text(Catalog(sets[:5])))
    health(0)
    late = probe.listen(String, "ephemeris", latched=True)
    probe.until(lambda: satellites(late) == 5)

    first.write_text("<html><body>Service Unavailable</body></html>")
    assert "first.tle" in health(1)["message"]
    (tmp_path / "second.tle").write_text(tle_text(Catalog(sets[5:8])))
    probe.until(lambda: satellites(late) == 8)
    cut_off = tle_text(Catalog(sets[8:11]))[:-30]
    first.write_text(cut_off)
    probe.until(lambda: satellites(late) == 10)
    first.write_text(tle_text(Catalog(sets[8:])))
    probe.until(lambda: satellites(late) == len(sets) - 5)

    (tmp_path / ".empty").mkdir()
    (tmp_path / ".page").write_text("<html></html>")
    observer.name, count = "ephemeris_node", len(late)
    for wrong in ("typo.tle", ".empty", ".page"):
        refusal = observer.set("orbits", [str(first), str(tmp_path / wrong)])
        assert not refusal.successful and wrong in refusal.reason
    assert not observer.set("orbits", "").successful
    assert health(0)["satellites"] == len(sets) - 5 and len(late) == count
    assert observer.set("orbits", str(tmp_path / "second.tle")).successful
    probe.until(lambda: satellites(late) == 3)
