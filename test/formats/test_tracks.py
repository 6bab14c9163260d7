"""The file of a receiver's track, as receivers, loggers, spreadsheets and scripts write it."""

import re
from datetime import datetime, timezone
from functools import partial, reduce
from operator import xor

import numpy as np
import pytest

from leo_doppler_nav import InputError
from leo_doppler_nav.formats.tracks.reading import read_track
from leo_doppler_nav.models.known_track import no_overlap, why_uncovered
from leo_doppler_nav.orbits import geoid

TRACK = "time,lat,lon,alt\n1600000000,48.5,11.25,500\n{}2020-09-13T12:26:41Z,48.75,11.5,510\n"


def read(tmp_path, text):
    (tmp_path / "track.csv").write_text(text)
    return [fix[:4] for fix in read_track(str(tmp_path / "track.csv"))]


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("between", ["", ",,,\n", "# a note\n"])
def test_delimiters_and_lines_without_data_change_nothing(tmp_path, delimiter, between):
    text = TRACK.format(between).replace(",", delimiter)
    assert read(tmp_path, text) == [(1.6e9, 48.5, 11.25, 500), (1.6e9 + 1, 48.75, 11.5, 510)]


@pytest.mark.parametrize(
    "row",
    [
        "#VALUE!,48,11,500",
        "1600000000,48,11",
        "1600000000,48,1600000000,48,11,500",
        "1600000000,98,1,5",
        "1600000000,48,1l.5,5",
        "1900000000,48,11,500",
        "1980-01-06T00:00:00Z,48,11,500",
        "logger restarted",
    ],
)
def test_a_damaged_row_is_named_and_costs_only_itself(tmp_path, caplog, row):
    assert read(tmp_path, TRACK.format(row + "\n")) == read(tmp_path, TRACK.format(""))
    assert ["line 3" in each for each in caplog.messages] == [True]


def test_a_damaged_height_costs_only_the_height(tmp_path, caplog):
    found = read(tmp_path, TRACK.format("1600000000.5,48,11,-99999\n"))
    np.testing.assert_array_equal(found[1], (1.6e9 + 0.5, 48, 11, np.nan))
    assert "line 3" in caplog.text


# Five fixes in the south-west, across midnight UTC, and how each tool writes them.
START_S = 1_777_334_398
FIXES = [(START_S + k, -33.5 - 1e-5 * k, -70.25 - 2e-5 * k, 520.0 + k) for k in range(5)]
GPS_S = 18 - 315_964_800


def when(time_s, form="%Y-%m-%dT%H:%M:%SZ"):
    return datetime.fromtimestamp(time_s, timezone.utc).strftime(form)


def written(head, row, tail=""):
    return head + "".join(row(*fix) + "\n" for fix in FIXES) + tail


def table(names, row):
    return written(names + "\n", lambda *fix: ",".join(map(str, row(*fix))))


def scaled(lat, lon, h):
    return round(1e7 * lat), round(1e7 * lon), round(1e3 * h)


def week_and_ms(time_s):
    return divmod(1000 * (time_s + GPS_S), 604_800_000)


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}"


def nmea(t, lat, lon, h, separation="28.5", quality=1, kinds=("GGA", "RMC")):
    at = f"33{60 * (-lat - 33):08.5f},S,070{60 * (-lon - 70):08.5f},W"
    rest = {
        "GGA": f"{at},{quality},12,0.8,{h - 28.5},M,{separation},M,,",
        "GNS": f"{at},AN,12,0.8,{h - 28.5},{separation},,",
        "RMC": f"A,{at},2.1,50.0,{when(t, '%d%m%y')},,,A",
        "ZDA": when(t, "%d,%m,%Y,00,00"),
        "GST": "1.0,2.0,1.0,30.0,1.5,2.5,4.0",
    }
    return "\n".join(sentence(f"GN{kind},{when(t, '%H%M%S')}.00,{rest[kind]}") for kind in kinds)


def gpx(inside=lambda h: f"<ele>{h}</ele>"):
    return written(
        '<?xml version="1.0"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1">\n'
        '<metadata><time>2020-01-01T00:00:00Z</time></metadata><wpt lat="1" lon="2"/><trk><trkseg>',
        lambda t, lat, lon, h: (
            f'<trkpt lon="{lon}" lat="{lat}">{inside(h)}\n<time>{when(t)}</time>'
            "<extensions><time>7</time></extensions></trkpt>"
        ),
        "</trkseg></trk></gpx>\n",
    )


def rtklib(scale, time, datum="ellipsoidal"):
    return written(
        f"% program   : RTKPOST\n% (lat/lon/height=WGS84/{datum},Q=1:fix,2:float,ns=# of sats)\n"
        f"%  {scale}     latitude(deg) longitude(deg)  height(m)   Q  ns   sdn(m) sde(m) sdu(m)\n",
        lambda t, lat, lon, h: f"{time(t)} {lat:14.9f} {lon:14.9f} {h:10.4f}  6  12  1.5 2.5 4.0",
    )


COVARIANCE = "6.25,0.0,0.0,0.0,2.25,0.0,0.0,0.0,16.0,2"
WITH_SIGMAS = {
    "rtklib": rtklib("GPST", lambda t: when(t + 18, "%Y/%m/%d %H:%M:%S.000")),
    "rtklib in UTC": rtklib("UTC", lambda t: when(t, "%Y/%m/%d %H:%M:%S.000")),
    "rtklib in weeks": rtklib("GPST", lambda t: "{} {:10.3f}".format(*divmod(t + GPS_S, 604_800))),
    "ros2 topic echo": written(
        "WARNING: topic [/fix] does not appear to be published yet\n",
        lambda t, lat, lon, h: f"{t - 1},999999999,,0,1,{lat},{lon},{h},{COVARIANCE}",
    ),
    "rostopic": table(
        "%time,field.header.stamp,field.status.status,field.latitude,field.longitude,"
        "field.altitude," + ",".join(f"field.position_covariance{k}" for k in [*range(9), "_type"]),
        lambda t, *at: ((t + 3) * 10**9, t * 10**9, 0, *at, COVARIANCE),
    ),
    "sensor logger": table(
        "time,altitudeAboveMeanSeaLevel,altitude,verticalAccuracy,horizontalAccuracy,longitude,"
        "latitude",
        lambda t, lat, lon, h: (t * 10**9, h - 30, h, 4, 2.5, lon, lat),
    ),
    "gnsslogger": written(
        "# Raw,utcTimeMillis,TimeNanos\n#\n# Fix,Provider,LatitudeDegrees,LongitudeDegrees,"
        "AltitudeMeters,AccuracyMeters,UnixTimeMillis,VerticalAccuracyMeters\n# Nav,Svid\n",
        lambda t, lat, lon, h: (
            f"Raw,1,2\nNMEA,{nmea(t, lat, lon, 0)}\nFix,GPS,{lat},{lon},{h},2.5,{t}000,4"
        ),
    ),
    "px4": table(
        "timestamp,time_utc_usec,latitude_deg,longitude_deg,altitude_msl_m,altitude_ellipsoid_m,"
        "eph,epv,fix_type",
        lambda t, lat, lon, h: ((t - START_S + 60) * 10**6, t * 10**6, lat, lon, 0, h, 2.5, 4, 3),
    ),
    "px4 in integers": table(
        "timestamp,time_utc_usec,lat,lon,alt,alt_ellipsoid,eph,epv,fix_type",
        lambda t, *at: (
            10**9 + t - START_S,
            t * 10**6,
            *scaled(*at)[:2],
            0,
            1000 * at[2],
            2.5,
            4,
            3,
        ),
    ),
    "u-blox": table(
        "week,iTOW,fixType,lat,lon,height,hMSL,hAcc,vAcc",
        lambda t, *at: (*week_and_ms(t), 3, *scaled(*at), 0, 2500, 4000),
    ),
    "nmea": written("", partial(nmea, kinds=("RMC", "GGA", "GST"))),
    "emlid": written(
        "",
        lambda t, lat, lon, h: (
            f"{when(t + 18, '%Y/%m/%d %H:%M:%S.000')}  {lat:.9f} {lon:.9f} {h:.4f}  5  9  "
            "1.5000 2.5000 4.0000 0.1 -0.1 0.1 0.00 0.0"
        ),
    ),
}


def with_second_receiver(talker, time_s):
    idle = f"{talker}RMC,{{}}.00,V,,,,,,,060180,,,N"
    return written(
        "", lambda t, *at: f"{nmea(t, *at)}\n{sentence(idle.format(when(time_s(t), '%H%M%S')))}"
    )


# An HDOP of 0.8, and a VDOP of 1.2 or none.
WITH_HDOP = {
    "gpx with hdop": gpx(
        lambda h: f"<ele>{h - 28.5}</ele><geoidheight>28.5</geoidheight><hdop>0.8</hdop>"
    ),
    "mavlogdump": table(
        "timestamp,lat,lon,alt_ellipsoid,eph,epv".replace(",", ",GPS_RAW_INT."),
        lambda t, lat, lon, h: (t, round(1e7 * lat), round(1e7 * lon), round(1e3 * h), 80, 120),
    ),
    "mavlink with bare names": table(
        "time_usec,fix_type,lat,lon,alt_ellipsoid,eph,epv",
        lambda t, lat, lon, h: (t * 10**6, 3, *scaled(lat, lon, h), 80, 120),
    ),
    "nmea under a comment that looks like a header": written("# time, latitude, lon\n", nmea),
    "nmea with an idle device's date": written(
        "", lambda *fix: nmea(*fix) + "\n" + sentence("IIZDA,000005,01,01,2000,00,00")
    ),
    "nmea with one date": written(
        nmea(*FIXES[0], kinds=["ZDA"]) + "\n", partial(nmea, kinds=["GNS"])
    ),
    "nmea with a two-digit year": written(
        sentence(f"GPZDA,{when(START_S, '%H%M%S.00,%d,%m,%y')},00,00") + "\n",
        partial(nmea, kinds=["GGA"]),
    ),
    "nmea without checksums": re.sub(r"\*..", "", written("", nmea)),
    "nmea among ubx": written("", nmea).replace("$", "\xb5b\x01\x07\0\0\x1b$"),
    "nmea and a second receiver": with_second_receiver("GN", lambda t: t),
    "nmea and one with its own clock": with_second_receiver("GP", lambda t: t - 5000),
}
SAMPLES = (
    WITH_SIGMAS
    | WITH_HDOP
    | {
        "milliseconds": table("timestamp,lat,lng,alt", lambda t, *at: (1000 * t, *at)),
        "decimal commas": table("time,lat,lon,alt", lambda *fix: fix).translate({44: ";", 46: ","}),
        "ros2 echo from a spreadsheet": written(
            "",
            lambda t, *at: ";".join(map(str, (t, 0, '"a;b"', 0, 1, *at, *[0] * 10))).replace(
                ".", ","
            ),
        ),
        "gpsbabel": table(
            "No,Latitude,Longitude,Altitude,Date,Time",
            lambda t, *at: (1, *at, when(t, "%Y/%m/%d,%H:%M:%S")),
        ),
        "plotjuggler": table(
            "/fix/header/stamp/sec,/fix/header/stamp/nanosec,/fix/latitude,/fix/longitude,/fix/altitude",
            lambda t, *at: (t, 0, *at),
        ),
        "hemispheres and feet": table(
            "UTC,Latitude,N/S,Longitude,E/W,Altitude (ft)",
            lambda t, lat, lon, h: (when(t), -lat, "S", -lon, "W", h / 0.3048),
        ),
        "units in a row": table("time,lat,lon,alt\ns,deg,deg,km", lambda *f: (*f[:3], f[3] / 1e3)),
        "sea level": table(
            "time,lat,lon,alt_msl,geoid_sep", lambda *f: (*f[:3], f[3] - 28.5, 28.5)
        ),
        "gpx": gpx(lambda h: f"<ele>{h - 28.5}</ele><geoidheight>28.5</geoidheight>"),
        "microseconds since boot": table(
            "timestamp,time_utc_usec,TimeUS,lat,lon,alt",
            lambda t, *at: (
                (t - START_S + 1260) * 10**6,
                t * 10**6,
                (t - START_S + 1260) * 10**6,
                *at,
            ),
        ),
        "garmin": table(
            "#airframe_info\n#yyy-mm-dd, hh:mm:ss, hh:mm, degrees, degrees, ft wgs\n"
            "Lcl Date, Lcl Time, UTCOfst, Latitude, Longitude, AltGPS",
            lambda t, lat, lon, h: (
                when(t - 5 * 3600, "%Y-%m-%d, %H:%M:%S"),
                " -05:00",
                lat,
                lon,
                h / 0.3048,
            ),
        ),
        "milliseconds since boot": table(
            "time_ms,timestamp,lat,lon,alt", lambda t, *at: (6e8 + 200 * (t - START_S), t, *at)
        ),
        "time elapsed": table(
            "time,unix,lat,lon,alt", lambda t, *at: (f"00:21:0{t - START_S}", t, *at)
        ),
        "a blank time": table("time,timestamp,lat,lon,alt", lambda *fix: ("", *fix)),
        "since boot beside a date": table(
            "time,date,lat,lon,alt", lambda t, *at: (t - START_S, when(t), *at)
        ),
        "local time beside unix time": table(
            "time,unix,lat,lon,alt", lambda t, *at: (when(t + 7200, "%Y-%m-%d %H:%M:%S"), t, *at)
        ),
        **{
            f"local time with {name} {offset}": table(
                f"Date,Time,UTC Time,{name},lat,lon,alt",
                lambda t, *at, offset=offset: (
                    when(t - 12_600, "%Y-%m-%d,%H:%M:%S"),
                    when(t, "%H:%M:%S"),
                    offset,
                    *at,
                ),
            )
            for name, offset in [
                ("UTC Offset (hh:mm)", "-03:30"),
                ("timezone", "UTC-0330"),
                ("utc_offset", -3.5),
                ("utc_offset_min", -210),
            ]
        },
        "a second receiver with no fix": written(
            "time,device,mode,lat,lon,alt\n",
            lambda t, lat, lon, h: f"{t},/dev/b,1,,,\n{t},/dev/a,3,{lat},{lon},{h}",
        ),
        "an ellipsoidal height that was never set": table(
            "time,lat,lon,alt_ellipsoid,alt_msl,geoid_sep",
            lambda *fix: (*fix[:3], 0, fix[3] - 28.5, 28.5),
        ),
        "gpsd's old altitude beside the ellipsoidal one": table(
            "time,lat,lon,alt,altHAE", lambda *fix: (*fix[:3], fix[3] - 28.5, fix[3])
        ),
        "a rate of pitch named q": table(
            "time,lat,lon,alt,q", lambda t, *at: (t, *at, (t - START_S) / 10)
        ),
        "hemispheres by other names": table(
            "time,lat,lat_hemisphere,lon,LongitudeRef,alt",
            lambda t, lat, lon, h: (t, -lat, "South", -lon, "W", h),
        ),
        "other topics with the same fields": table(
            "/baro/stamp,/baro/altitude,/link/quality,/fix/stamp,/fix/latitude,/fix/longitude,"
            "/fix/altitude",
            lambda t, *at: (t - 0.5, 3, t % 2, t, *at),
        ),
        "status unknown": table("time,lat,lon,alt,status", lambda *fix: (*fix, -2)),
        "flight mode": table("time,lat,lon,alt,mode", lambda t, *at: (t, *at, 2 * (t - START_S))),
    }
)


@pytest.fixture
def fixes_of(tmp_path):
    def fixes(text, *heights):
        (tmp_path / "track").write_bytes(text.encode("latin-1"))
        return np.array(read_track(str(tmp_path / "track"), *heights))

    return fixes


def assert_fixes(found, expected=FIXES):
    np.testing.assert_allclose(found[:, :4], expected, rtol=0, atol=3e-7)


@pytest.mark.parametrize("name", SAMPLES)
def test_each_tool_gives_the_same_fixes(fixes_of, caplog, name):
    found = fixes_of(SAMPLES[name])
    assert_fixes(found)
    sigmas_m = (2.4, 4.8) if name in WITH_HDOP else (np.nan, np.nan)
    np.testing.assert_allclose(found[:, 4:], [(2.5, 4) if name in WITH_SIGMAS else sigmas_m] * 5)
    assert ["without a zone" in each for each in caplog.messages] == [True] * (name == "gpsbabel")


@pytest.mark.parametrize(
    ("names", "good", "bad"),
    [
        ("status", 0, "0,0,0,-1"),
        ("status", 0, "0.0,0.0,47.1,0"),
        ("status", 2, "1,2,3,-1"),
        ("fix_quality", 1, "99,999,3,0"),
        ("fix_quality", 1, "1,2,3,6"),
        ("fix_type", 3, "1,2,3,1"),
        ("fix_type", "GPS_FIX_TYPE_3D_FIX", "1,2,3,GPS_FIX_TYPE_NO_FIX"),
        ("Status", 3, "1,2,3,1"),
        ("GPSfix", "3D", "1,2,3,NoSoln"),
        ("mode", 2, "1,2,3,1"),
        ("mode,status", "3,1", "1,2,3,3,5"),
        ("mode", 3, "1,2,3,1"),
        ("provider", "gps", "1,2,3,network"),
        ("note", "a", "nan,nan,nan,b"),
    ],
)
def test_a_row_with_no_fix_keeps_only_its_time(fixes_of, names, good, bad):
    text = table(f"time,lat,lon,alt,{names}", lambda *fix: (*fix, good))
    found = fixes_of(f"{text}{START_S + 5},{bad}\n,{bad}\n")
    assert_fixes(found, [*FIXES, (START_S + 5, np.nan, np.nan, np.nan)])


@pytest.mark.parametrize("spelled", [str, str.upper])
def test_ardupilots_status_1_is_no_fix_and_its_week_dates_it(fixes_of, spelled):
    def row(t, lat, lon, _):
        week, of_week_s = divmod(t + GPS_S, 604_800)
        status = 3 if t < START_S + 3 else 1
        return (t - START_S + 1260) * 10**6, status, 1000 * of_week_s, week, 12, lat, lon

    found = fixes_of(table(spelled("TimeUS,Status,GMS,GWk,NSats,Lat,Lng"), row))
    assert found[:, 0].tolist() == [fix[0] for fix in FIXES]
    assert np.isfinite(found[:, 1]).tolist() == [True, True, True, False, False]


def test_older_ardupilots_time_of_the_week_is_no_unix_time(fixes_of):
    def row(t, lat, lon, _):
        of_week_ms = 600_000_000 + 1000 * (t - START_S)
        return 3, of_week_ms, 1871, 12, lat, lon

    found = fixes_of(table("Status,TimeMS,Week,NSats,Lat,Lng", row))
    assert when(found[0, 0]) == "2015-11-21T22:39:43Z"


def test_ardupilots_second_receiver_stands_in_only_where_the_first_has_no_fix(fixes_of):
    rows = ["TimeUS,I,Status,GMS,GWk,Lat,Lng"]
    for k in range(30):
        week, of_week_ms = week_and_ms(START_S + k)
        rows.append(f"{k},0,{1 if 10 <= k < 20 else 3},{of_week_ms},{week},10,20")
        rows.append(f"{k},1,{3 if k < 15 else 1},{of_week_ms},{week},11,20")
    found = fixes_of("\n".join([*rows, ""]))
    np.testing.assert_array_equal(np.unique(found[:, 0]), START_S + np.arange(30))
    assert found[np.isfinite(found[:, 1]), 1].tolist() == [10] * 10 + [11] * 5 + [10] * 10


@pytest.mark.parametrize("talker", ["GN", "GP"])
@pytest.mark.parametrize("ahead_s", [0, 0.5, 7, 5000])
@pytest.mark.parametrize("position", [",,,", "1000.000,N,02000.000,E"])
def test_a_receiver_with_no_fix_erases_nothing(fixes_of, talker, ahead_s, position):
    def idle(t):
        clock = when(t + ahead_s, "%H%M%S.%f")[:9]
        return sentence(f"{talker}GLL,{position},{clock},V,N")

    found = fixes_of(written("", lambda t, *at: f"{idle(t)}\n{nmea(t, *at)}"))
    assert_fixes(found[found[:, 0] <= FIXES[-1][0]])
    assert found[-1, 0] <= FIXES[-1][0] + 1


def test_a_plotters_coarse_echo_is_not_mixed_into_the_track(fixes_of):
    echo = "IIRMC,{},A,3330.1,S,07015.1,W,2.1,50.0,,,,A"
    text = written("", lambda t, *at: f"{nmea(t, *at)}\n{sentence(echo.format(when(t, '%H%M%S')))}")
    assert_fixes(fixes_of(text))


def test_a_receiver_that_changes_its_talker_keeps_every_fix(fixes_of):
    lines = re.sub(r"\*..", "", written("", nmea)).split("\n")
    lines[2:4] = [line.replace("$GN", "$GP") for line in lines[2:4]]
    assert_fixes(fixes_of("\n".join(lines)))


def test_a_date_1024_weeks_off_is_named_and_mended_where_the_log_shows_it(fixes_of, caplog):
    def rolled_over(until_s):
        return written("", lambda t, *at: nmea(t - 7168 * 86_400 * (t < until_s), *at))

    assert_fixes(fixes_of(rolled_over(START_S + 3)))
    assert "3 dates are 1,024 weeks behind" in caplog.text
    assert when(fixes_of(rolled_over(np.inf))[-1, 0]) == "2006-09-12T00:00:02Z"
    assert "recorded on 2026-04-28, which is 1,024 weeks later" in caplog.text


@pytest.mark.parametrize(
    ("sound", "damaged"),
    [("522.0</ele>", "522.0</el>"), ("522.0</ele>", "5\0\0\0"), ('lat="-33.50002"', "lat=-33")],
)
def test_a_damaged_point_of_a_gpx_costs_only_itself(fixes_of, caplog, sound, damaged):
    text = gpx().replace(sound, damaged).replace("<trk>", "<trk><name>Tom & Ann</name>")
    assert_fixes(fixes_of(text, "ellipsoid"), FIXES[:2] + FIXES[3:])
    assert ["line 7: the GPX is damaged" in each for each in caplog.messages] == [True]


def test_a_first_row_with_a_bad_time_of_day_costs_only_itself(fixes_of):
    assert_fixes(fixes_of(SAMPLES["gpsbabel"].replace("23:59:58", "?!")), FIXES[1:])


@pytest.mark.parametrize("bad", ["", "1980-01-06T00:00:03Z"])
def test_one_row_in_twenty_with_no_time_is_left_out_and_named(fixes_of, caplog, bad):
    rows = [f"{bad if k == 3 else when(START_S + k)},-33.5,-70.25,520\n" for k in range(20)]
    assert len(fixes_of("time,lat,lon,alt\n" + "".join(rows))) == 19
    assert ["line 5" in each for each in caplog.messages] == [True]


def test_nmea_without_a_fix_or_with_a_wrong_checksum(fixes_of, caplog):
    cold = sentence("GPRMC,235957.00,V,,,,,,,060180,,,N") + "\n" + sentence("GPGGA,,,,,,0,,,,,,,,")
    lines = [cold, *(nmea(*fix, quality=6 if fix is FIXES[1] else 1) for fix in FIXES)]
    lines[4] = lines[4].replace("3330", "3331")
    none = np.nan, np.nan, np.nan
    expected = [(START_S - 1, *none), FIXES[0], (START_S + 1, *none), FIXES[2], FIXES[4]]
    assert_fixes(fixes_of("\n".join(lines)), expected)
    assert "line 9" in caplog.messages[0] and "checksum" in caplog.messages[0]


def rmc_at(second, position):
    return sentence(f"GPRMC,1200{second:02}.00,A,{position},2.1,50.0,290126,3.1,W,A")


@pytest.mark.parametrize(
    ("position", "degrees"),
    [
        ("5207.50,N,422.50,E", (52.125, 4.375)),
        ("5207.50,N,7.5,W", (52.125, -0.125)),
        ("130.00,S,10345.00,E", (-1.5, 103.75)),
        ("5230,N,00415,E", (52.5, 4.25)),
    ],
)
def test_nmea_without_leading_zeros_or_decimals(fixes_of, position, degrees):
    fixes = fixes_of("\n".join(rmc_at(second, position) for second in range(3)))
    assert fixes[:, 1:3] == pytest.approx(np.tile(degrees, (3, 1)))


def test_nmea_that_may_be_in_decimal_degrees_is_not_taken_for_minutes(fixes_of, caplog):
    unclear = rmc_at(1, "37.4219,N,122.0841,W")
    with pytest.raises(InputError, match=r"line 1: .*degrees and minutes.*in a table"):
        fixes_of(unclear)
    clear = "3725.31,N,12205.05,W"
    fixes = fixes_of("\n".join([rmc_at(0, clear), unclear, rmc_at(2, clear)]))
    assert np.nanmin(fixes[:, 1]) == pytest.approx(37 + 25.31 / 60)
    assert re.search(r"line 2: .*position left out", caplog.text)


def test_sea_level_takes_the_geoid_where_the_file_has_no_separation(fixes_of, monkeypatch, caplog):
    monkeypatch.setattr(geoid, "_model", lambda: (lambda lat, lon: lat - lon + 351.75, 1.0))
    above_m = np.array(FIXES)[:, 3] + 1e-5 * np.arange(5)
    geodetic = rtklib("UTC", when, "geodetic")
    assert fixes_of(written("", partial(nmea, separation="")))[:, 3] == pytest.approx(above_m)
    assert fixes_of(geodetic)[:, 3] == pytest.approx(above_m + 28.5)
    assert fixes_of(gpx(), "sea-level")[:, 3] == pytest.approx(above_m + 28.5)
    assert_fixes(fixes_of(gpx(), "ellipsoid"))
    assert not caplog.messages
    monkeypatch.setattr(geoid, "_model", lambda: (None, 31.0))
    assert_fixes(fixes_of(geodetic))
    assert geoid.REMEDY in caplog.text


@pytest.mark.parametrize(
    "text", [gpx(), table("time,lat,lon,elevation,geoidheight", lambda *fix: (*fix, 28.5))]
)
def test_a_height_of_either_kind_is_not_guessed_in_silence(fixes_of, caplog, text):
    assert_fixes(fixes_of(text))
    assert "--track-heights" in caplog.text


@pytest.mark.parametrize(
    "text",
    [table("time,lat,lon", lambda *fix: fix[:3]), written("", partial(nmea, kinds=["RMC"]))],
)
def test_a_track_without_heights(fixes_of, text):
    assert_fixes(fixes_of(text), [(*fix[:3], np.nan) for fix in FIXES])


@pytest.mark.parametrize(("name", "lost"), [("gpx", 50), ("milliseconds", 14), ("rtklib", 30)])
def test_a_file_that_is_cut_off_keeps_its_whole_fixes(fixes_of, caplog, name, lost):
    assert_fixes(fixes_of(SAMPLES[name][:-lost]), FIXES[:4])
    assert "cut off" in caplog.text


def test_an_altitude_from_the_start_gives_way_to_that_above_sea_level(fixes_of, monkeypatch):
    monkeypatch.setattr(geoid, "available", lambda: True)
    monkeypatch.setattr(geoid, "undulation_m", lambda latitude_deg, _: 0 * latitude_deg + 28.5)
    names = "time,latitude,longitude,altitude,altitude_above_seaLevel"
    assert_fixes(fixes_of(table(names, lambda *fix: (*fix[:3], fix[3] - 520, fix[3] - 28.5))))


def test_the_column_that_says_no_fix_is_named(fixes_of, caplog):
    with caplog.at_level("INFO", "leo_doppler_nav"):
        fixes_of(table("time,lat,lon,alt,quality", lambda t, *at: (t, *at, t % 2)))
    assert "line 2: 'quality' is '0', which is taken to mean no fix (3 such rows)" in caplog.text


def test_times_that_have_lost_digits_are_said(fixes_of, caplog):
    fixes_of(table("time,lat,lon,alt", lambda t, *at: (f"{1e3 * t:.5E}", *at)))
    assert "all their digits" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (written("", partial(nmea, kinds=["GGA"])), "no date, which only RMC and ZDA give"),
        (table("time,lat,lon,alt", lambda t, *at: (t - START_S, *at)), "line 2.*not a date"),
        (table("time,lat,lon,alt", lambda t, *at: (t, 3330.5, 7015.1, 5)), "decimal degrees"),
        (table("time,lat,lon,alt", lambda t, *at: ("03/04/2026 10:00:00", *at)), "day or the"),
        (table("time,lat,lon,alt", lambda t, *at: (t, 0, 0, 0)), "no row has a fix"),
        (re.sub("<time>.*?</time>", "", gpx()), "no track points with a time"),
        (gpx().replace("</ele>", "</el>"), "line 3: the GPX is damaged"),
        (gpx().replace("<gpx", '<!DOCTYPE gpx [<!ENTITY a "b">]><gpx'), "never expanded"),
        ("header:\n  stamp:\n    sec: 1\nlatitude: 52.0\n", "echo --csv"),
        ("SQLite format 3\0", "ROS 2 bag.*echo --csv"),
        ('{"time": 1, "lat": 2, "lon": 3}\n', "gpsbabel"),
        (table("time,lat,lon,alt", lambda t, *at: (t, *scaled(*at))), "lat_degE7"),
        (table("TimeUS,lat,lon", lambda t, *at: (6e8 + 2e5 * (t - START_S), 1, 2)), "not a date"),
        ("AXYZ001\r\nHFDTE280426\r\nB1200003330000S07015000WA0052000520\r\n", "gpsbabel -i igc"),
        ("2026-04-28T00:00:00.000Z,2,129025,1,255,8,00,01,02,03,04,05,06,07\n", "2000.*n2kd"),
        ("12:00:00.000 R 09F80101 00 01 02 03 04 05 06 07\n", "NMEA 2000.*analyzer"),
        ("(1777334398.000000) can0 09F80101#0001020304050607\n", "candump2analyzer"),
        ("\0\x06\x50\x7a\x01\x02\x03\x04\xfd\x1e\0\0", "tlog.*--types GPS_RAW_INT"),
        ("FMT, 128, 89, FMT\nFMT, 9, 9, GPS, QLL, TimeUS,Lat,Lng\n", "ArduPilot.*mavlogdump"),
        ("ULog\x01\x12\x35\x01\0\0", "ulog2csv"),
        ('{"class":"TPV","mode":1}\n', "gpscsv --file"),
    ],
    ids=range(21),
)
def test_an_unusable_track_is_refused_with_its_cause(fixes_of, text, cause):
    with pytest.raises(InputError, match=cause):
        fixes_of(text)


def test_a_track_that_misses_the_measurements_gives_both_spans():
    measured_s = START_S + np.array([0, np.nan, 600])
    assert no_overlap(measured_s, START_S + np.array([-50.0, 50])) is None
    assert (
        "from 2026-04-28T01:59:58Z to 2026-04-28T02:00:58Z and the measurements from "
        "2026-04-27T23:59:58Z to 2026-04-28T00:09:58Z, so they do not overlap"
    ) in why_uncovered(measured_s, START_S + np.array([7200.0, 7260]))
    assert "a fix every few seconds" in why_uncovered(measured_s, START_S + np.array([0.0, 60]))
    assert "1,024 weeks" in no_overlap(measured_s, START_S - 7168 * 86_400 + np.array([0.0, 60]))
