"""A trial without a jammer, its report, and the track as a notebook sees it."""

import math
import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import leo_doppler_nav as leo
from leo_doppler_nav.cli.main import main
from leo_doppler_nav.gnss import GnssFix
from leo_doppler_nav.navigation.records import AidState, AidStatus
from leo_doppler_nav.orbits.geodesy import ecef_to_geodetic, geodetic_to_ecef
from leo_doppler_nav.streaming.context import Context
from leo_doppler_nav.streaming.engine import Engine
from leo_doppler_nav.streaming.offline import doppler_messages, merged, navigated
from leo_doppler_nav.streaming.options import BatchOptions
from leo_doppler_nav.streaming.outages import Reported
from leo_doppler_nav.streaming.reckoning import dead_reckoning_m
from leo_doppler_nav.streaming.score import score_of
from leo_doppler_nav.streaming.trial import TrackTrial

# It sails out on 61° and back on 241°, and its table has receiver_* columns.
VOYAGE = (
    "--place 54.86,9.54,40 --duration-s 180 --speed-mps 4 --heading-deg 241 --turn-deg 180 "
    "--turn-before-end-s 80 --drift-mps 0.3 --odometry --gnss healthy"
)
GIVEN = "doppler.csv --orbits orbits.tle --gnss gnss.csv --vehicle boat --solve-period-s 1000"
BOAT = leo.Settings(vehicle="boat")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("trial")
    assert main(["simulate", str(made), *VOYAGE.split()]) == 0
    return made


@pytest.fixture(autouse=True)
def in_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


@pytest.fixture(scope="module")
def track(folder):
    """It is given a path for the orbits, and GNSS with dates for times."""
    measurements = leo.read_measurements(folder / "doppler.csv")
    fixes = leo.read_track(folder / "gnss.csv")
    gnss = [[np.datetime64(round(1e3 * fix.time_s), "ms"), *fix[1:]] for fix in fixes]
    orbits = folder / "orbits.tle"
    return leo.navigate(measurements, orbits, BOAT, gnss=gnss, withhold_gnss=(1, 2.5), smooth=True)


@pytest.fixture(scope="module")
def limited():
    """GNSS's clock is 18 s ahead, there is no odometry, and the level must be within 50 m."""
    scene = leo.simulate(leo.Scenario(place=(54.86, 9.54, 40), duration_s=110, speed_mps=4))
    route = scene.truth.route
    measurements = scene.measurements
    seconds = np.arange(np.floor(measurements.time_s[0]), measurements.time_s[-1])
    rows = np.column_stack([seconds + 18, *ecef_to_geodetic(route.ecef_m(seconds))]).tolist()
    gnss = [(round(row[0] - 18) * 10**9, "gnss", GnssFix(*row)) for row in rows]
    options = BatchOptions(max_protection_level_m=50.0)
    engine = Engine(Context(options, BOAT, leo.Catalog()))
    messages = merged(gnss, doppler_messages(measurements))
    return navigated(messages, engine, TrackTrial((1, 1.4)), smooth=True)


def distances_m(track, fixes):
    fixes = np.array(fixes)
    own = (
        np.interp(fixes[:, 0], track.time_s, x) for x in (track.latitude_deg, track.longitude_deg)
    )
    apart_m = geodetic_to_ecef(*own, 0.0) - geodetic_to_ecef(fixes[:, 1], fixes[:, 2], 0.0)
    return np.linalg.norm(apart_m, axis=1)


def test_the_score_is_the_distance_from_the_fixes_that_were_withheld(track):
    score = track.scores["smoothed"]
    withheld = [fix for fix in leo.read_track("gnss.csv") if fix.time_s in score.time_s]
    assert len(withheld) == 90 and score.available == score.within_level == 1
    assert score.error_m == pytest.approx(distances_m(track, withheld), abs=0.01)
    assert list(track.scores) == ["smoothed", "live", "dead reckoning"]
    ages_s = [each.time_s - each.anchored_s for each in track.timeline.estimates]
    assert max(ages_s) == pytest.approx(90, abs=3)


def test_the_engine_gets_no_fix_of_the_withheld_minutes():
    fixes = [(s * 10**9, "gnss", GnssFix(s, 1.0, 2.0)) for s in range(0, 400, 30)]
    messages = [*fixes[:2], (45 * 10**9, "doppler", None), *fixes[2:]]

    def passed_s(*minutes):
        return [fix.time_s for _, _, fix in TrackTrial(minutes).passed(messages) if fix]

    assert passed_s(1, 4) == [0, 30, 60, 90, 300, 330, 360, 390]
    assert passed_s(0, math.inf) == []
    with pytest.raises(leo.InputError, match=r"no GNSS fix to withhold.*lasts 5\.8 minutes"):
        passed_s(10, 20)


def test_a_wrong_track_scores_as_wrong_and_a_gap_as_unavailable(track):
    truth = np.column_stack([track.time_s, track.latitude_deg + 0.1, track.longitude_deg])
    score = score_of([*track.estimates[:50], *track.estimates[100:]], truth)
    assert score.median_m == pytest.approx(11_130, abs=10)
    assert score.in_ellipse == score.within_level == 0
    assert score.available == pytest.approx(1 - 50 / len(truth))


def test_dead_reckoning_follows_the_odometry_and_nothing_else_of_the_outage(track):
    live = track.timeline.estimates
    misled = [
        replace(each, ecef_m=each.ecef_m + 1e3) if each.time_s - each.anchored_s > 3 else each
        for each in live
    ]
    alone = [each.time_s - each.anchored_s > 10 for each in live]
    reckoned_m = dead_reckoning_m(live, drifts=True)[alone]
    assert dead_reckoning_m(misled, drifts=True)[alone] == pytest.approx(reckoned_m, abs=1e-6)
    # Without the odometry it would miss the turn, and end 400 m off.
    assert track.scores["dead reckoning"].largest_m < 50


def test_a_table_with_motion_gives_the_heading_that_was_sailed(track):
    for estimates in track.estimates, track.timeline.estimates:
        assert estimates[45].heading_deg == pytest.approx(61, abs=10)
        assert estimates[-5].heading_deg == pytest.approx(241, abs=10)


def test_a_track_is_short_to_print_and_has_the_columns_of_its_file(track, tmp_path):
    assert re.fullmatch(r"<Track of 1\d\d smoothed positions in [\d.]+ minutes, .*>", repr(track))
    assert max(len(repr(each)) for each in (track.estimates[0], track.scores["live"])) < 100
    track.save(tmp_path / "track.csv")
    saved = np.genfromtxt(tmp_path / "track.csv", delimiter=",", names=True, skip_header=1)
    assert saved.dtype.names == tuple(track.columns)
    for name in saved.dtype.names[:-1]:
        assert getattr(track, name) == pytest.approx(saved[name], abs=0.051, nan_ok=True)
    assert not hasattr(track, "speed") and len(leo.Track(()).time_s) == 0
    assert len(pickle.loads(pickle.dumps(track)).anchor) == len(saved)


def test_the_report_leads_with_what_happened(track, tmp_path):
    pytest.importorskip("matplotlib")
    failed = {"odometry": AidStatus(AidState.REJECTED, "<script>it froze")}
    reported = [Reported(each.time_s, each) for each in track.timeline.estimates]
    reported[120:130] = [
        Reported(t, replace(e, aids=e.aids | failed)) for t, e in reported[120:130]
    ]
    timeline = replace(track.timeline, reported=reported)
    leo.write_report(tmp_path / "voyage.html", replace(track, timeline=timeline))
    page = (tmp_path / "voyage.html").read_text()
    headline = re.search(r"<h1>(\d+) seconds without GNSS, and ([\d.]+) m off when it", page)
    assert int(headline[1]) == pytest.approx(90, abs=3)
    assert float(headline[2]) == pytest.approx(track.scores["live"].error_m[-1], abs=10)
    for words in (" UTC", "°N 9.5", " days", "first found at minute 2.0", "&lt;script&gt;it froze"):
        assert words in page
    assert "<script" not in page


def test_withheld_fixes_are_scored_on_the_clock_of_the_measurements(limited):
    assert limited.scores["live"].largest_m < 10


def test_the_smoothed_track_is_valid_wherever_gnss_makes_the_live_one_so(limited):
    with_gnss = [each for each in limited.timeline.estimates if each.time_s - each.anchored_s < 0.5]
    assert len(with_gnss) > 20
    assert np.isin([each.time_s for each in with_gnss], limited.time_s).mean() > 0.9


def test_the_report_counts_an_outage_in_which_no_position_was_valid(limited):
    pytest.importorskip("matplotlib")
    from leo_doppler_nav.report.story import Story

    timeline = limited.timeline
    assert max(each.time_s - each.anchored_s for each in timeline.estimates) < 10
    outage = Story(timeline).outages[-1]
    assert outage.end_s - outage.start_s == pytest.approx(24, abs=1)
    assert Story(timeline).headline.endswith("off when it returned")

    valid = [each for each in timeline.estimates if each.time_s < outage.end_s]
    cut = replace(timeline, reported=timeline.reported[: outage.stop], estimates=valid)
    story = Story(replace(cut, smoothed=None, scores={}))
    assert story.headline.endswith("and no valid position at the end")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--withhold-gnss 5:2", "like 10 or 10:50"),
        ("--withhold-gnss soon", "'soon' is not a span"),
        ("--withhold-gnss nan", "is not a span"),
        ("--truth truth.csv -o truth.csv", "truth.csv"),
        ("--truth old.csv", "do not overlap"),
        ("--smooth", "--output"),
    ],
)
def test_bad_input_is_named(flags, words, capsys):
    Path("old.csv").write_text("time_s,latitude_deg,longitude_deg,height_m\n1e9,1,2,0\n")
    assert main(f"navigate {GIVEN} {flags}".split()) == 2
    assert words in capsys.readouterr().err


@pytest.mark.slow
def test_one_command_scores_a_table_or_a_bag_and_the_truth_changes_no_position(capsys):
    pytest.importorskip("rosbags")

    def printed(line):
        capsys.readouterr()
        main(line.split())
        out, err = capsys.readouterr()
        assert "\x1b" not in out + err
        return out

    def median_m(text):
        return int(re.search(r"live +(\d+) m", text)[1])

    of_table = printed(f"navigate {GIVEN} --withhold-gnss 1 -o trial.csv")
    assert "Against the withheld GNSS" in of_table and median_m(of_table) < 50
    assert "whole track" in printed(
        f"navigate {GIVEN} --withhold-gnss 1 --truth truth.csv -o t.csv"
    )
    assert Path("trial.csv").read_text() == Path("t.csv").read_text()

    printed("bag write doppler.csv --orbits orbits.tle --gnss gnss.csv -o bag")
    of_bag = printed("navigate bag --vehicle boat --solve-period-s 1000 --withhold-gnss 1 -o b.csv")
    assert median_m(of_bag) == pytest.approx(median_m(of_table), abs=3)
    heading_deg = np.genfromtxt("b.csv", delimiter=",", names=True, skip_header=1)["heading_deg"]
    assert heading_deg[-5] == pytest.approx(241, abs=10)
    assert len(leo.read_orbits("bag")) == len(leo.read_orbits("orbits.tle"))
