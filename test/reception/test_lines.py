"""Why no ring alerts come, from the lines that do."""

import pytest

from leo_doppler_nav.formats.iridium.lines import parse_alert
from leo_doppler_nav.formats.iridium.tally import LineTally
from leo_doppler_nav.orbits.geodesy import geodetic_to_ecef
from leo_doppler_nav.reception.input_checks import Arrivals, line_finding
from leo_doppler_nav.reception.satellites import alerts_per_s, satellites_now

START = "p-1798199000 {ms:014.4f}"
ALERT = (
    f"IRA: {START} 1626240726  93% -23.22|-086.66|33.26 432 DL sat:045 beam:21 "
    "xyz=(+1790,+0000,+0000) pos=(+00.00/+000.00) alt=794 RAI:48 ?10 bc_sb:30 P00: OK"
)
BEAM = ALERT.replace("+1790", "+1594")
OTHER_FRAME = f"IDA: {START} 1622000000  97% -28.55|-086.62|28.54 179 DL LCW(2,T:maint)"
UNDECODED = f"RAW: {START} 1622000000  97% -28.55|-086.62|28.54 179 DL <001100> ERR:Unknown"
UNPARSED = "RAW: i-1798199000-t1 {ms:012.4f} 1622000000 N:32.12-80.05 I:0001 100% 0.13 179 0011"
OFF_CHANNEL = ALERT.replace("1626240726", "1624240726")


def tally_of(*kinds, seconds=100):
    """A line of each kind every second."""
    tally = LineTally()
    for second in range(seconds):
        for kind in kinds:
            try:
                tally.parse(kind.format(ms=1e3 * second))
            except ValueError:
                assert kind == OFF_CHANNEL
    return tally


def said(tally, **arrivals):
    return str(line_finding(tally.report(), Arrivals(**arrivals)))


@pytest.mark.parametrize(
    ("kinds", "start", "remedy"),
    [
        ([], "No input.", "antenna"),
        ([UNPARSED, "gr-osmosdr 0.2"], "Unparsed input.", "iridium-parser.py in the pipe"),
        ([UNDECODED], "Unparsed input.", "sample format"),
        ([OTHER_FRAME, UNDECODED], "No ring alerts.", "1626.27 MHz"),
        ([OFF_CHANNEL, OTHER_FRAME], "Unparsed input.", "centre frequency"),
        (["\x1b[2J[bold]hello"], "Unparsed input.", r"'\x1b[2J[bold]hello'"),
    ],
)
@pytest.mark.parametrize("when", [{"since_alert_s": 20}, {"has_ended": True}], ids=str)
def test_each_break_of_the_chain_has_its_remedy(kinds, start, remedy, when):
    text = said(tally_of(*kinds, seconds=3), **when)
    assert text.startswith(start) and remedy in text


def test_a_start_up_and_the_usual_mix_of_lines_are_no_fault():
    assert said(tally_of("gr-osmosdr 0.2", OTHER_FRAME, seconds=5), since_alert_s=5) == "None"
    working = tally_of(ALERT, OTHER_FRAME, UNDECODED, OFF_CHANNEL, "text")
    assert said(working, since_alert_s=45, since_input_s=45) == "None"
    assert said(working, since_alert_s=61, since_input_s=61).startswith("No input.")


def test_lines_that_come_faster_than_real_time_are_judged_at_once():
    assert said(tally_of(OTHER_FRAME)).startswith("No ring alerts.")
    assert said(tally_of(UNPARSED, seconds=5)).startswith("Unparsed input.")


def test_a_satellites_rate_signal_and_elevation():
    alerts = tally_of(ALERT, BEAM).report().alerts
    assert alerts_per_s(alerts, 0) == 2 and alerts_per_s(alerts, 30) == 1
    assert satellites_now(alerts, 61, None) == []
    [overhead] = satellites_now(alerts, 0, None)
    assert (overhead.number, overhead.snr_db) == (45, 33.26)
    assert overhead.elevation_deg == pytest.approx(90)
    # It is on the horizon from acos(6378 / 7160) = 27.03° away.
    [setting] = satellites_now(alerts, 0, geodetic_to_ecef(0, 27.03, 0))
    assert (setting.azimuth_deg, setting.elevation_deg) == pytest.approx((270, 0), abs=0.05)


def test_an_old_parsers_level_is_no_ratio():
    old = ALERT.format(ms=0).replace("-23.22|-086.66|33.26", "0.003")
    assert str(parse_alert(old).snr_db) == "nan"
