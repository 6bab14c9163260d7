"""What the column names of a receiver's track mean, and in which unit."""

from __future__ import annotations

from .names import BARE, Names, Roles

FOOT_M = 0.3048

_DEGREES = dict.fromkeys(["deg", "", "degrees", "n", "e"], 1.0)
_DEGREES |= {"dege7": 1e-7, "e7": 1e-7, "dege6": 1e-6, "e6": 1e-6}
_DILUTION = {"": 1.0, "e2": 0.01}
_METRES = dict.fromkeys(["m", "", "meters", "metres"], 1.0) | {"mm": 1e-3, "cm": 1e-2, "km": 1e3}
_METRES |= dict.fromkeys(["ft", "feet"], FOOT_M)
_HEIGHTS = "height", "altitude", "alt", "elevation", "h"


def _heights(*datums: str) -> str:
    return " ".join(f"{height}{each} {each}{height}" for each in datums for height in _HEIGHTS)


def _hemispheres(*coordinates: str) -> str:
    endings = "dir", "direction", "hemisphere", "hemi", "hem", "ref", "ns", "ew"
    return " ".join(coordinate + ending for coordinate in coordinates for ending in endings)


_ROLES: Roles = {
    "latitude": ("latitudedeg latdeg latitude lat gpslatitude gpslat locationlatitude", _DEGREES),
    "longitude": (
        "longitudedeg londeg longitude lon lng long gpslongitude gpslon gpslng locationlongitude",
        _DEGREES,
    ),
    "south": ("ns nsindicator northsouth " + _hemispheres("lat", "latitude", "gpslatitude"), BARE),
    "west": (
        "ew ewindicator eastwest "
        + _hemispheres("lon", "lng", "long", "longitude", "gpslongitude"),
        BARE,
    ),
    "height": ("height altitude alt gpsaltitude gpsalt", _METRES),
    "above_ellipsoid": ("hae " + _heights("hae", "ellipsoid", "ellipsoidal", "wgs84"), _METRES),
    "above_sea": (
        "msl amsl " + _heights("msl", "amsl", "orthometric", "abovesealevel", "abovemeansealevel"),
        _METRES,
    ),
    "ele": ("ele", _METRES),
    "elevation": ("elevation elev locationaltitude", _METRES),
    "separation": ("geoidheight geoidseparation geoidsep geoid undulation sep", _METRES),
    "horizontal_sigma": ("horizontalsigma", _METRES),
    "vertical_sigma": ("verticalsigma", _METRES),
    "north_error": ("sdn horizontalaccuracy accuracy hacc eph", _METRES),
    "east_error": ("sde", _METRES),
    "up_error": ("sdu verticalaccuracy vacc epv", _METRES),
    "hdop": ("hdop gpshdop", _DILUTION),
    "vdop": ("vdop gpsvdop", _DILUTION),
    "east_variance": ("positioncovariance0", BARE),
    "north_variance": ("positioncovariance4", BARE),
    "up_variance": ("positioncovariance8", BARE),
    "covariance_type": ("positioncovariancetype", BARE),
    "status": ("status fixstatus gpsstatus gpsfixstatus", BARE),
    "gga_quality": ("fixquality gpsquality gpsqual", BARE),
    "quality": ("quality q valid gnssfixok", BARE),
    "fix": ("fix gpsfix gnssfix", BARE),
    "fix_type": ("fixtype gpsfixtype fixmode", BARE),
    "mode": ("mode", BARE),
    "provider": ("provider", BARE),
    "receiver": ("receiver device", BARE),
    # The vehicle's own sensors, for the simulator. A bare "speed" or "heading" is GNSS's.
    "own_speed": ("speed", {"mps": 1.0}),
    "own_heading": ("heading", {"deg": 1.0}),
    "own_pressure": ("pressure", {"pa": 1.0, "hpa": 100.0}),
}
# Other topics of a log, such as a battery's or a radio link's, have columns of the vague names too.
TRACK = Names(_ROLES, needed=("latitude", "longitude"), vague=("status", "quality", "mode"))
