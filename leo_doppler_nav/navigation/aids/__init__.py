"""The navigator's aids, one to a file. Odometry is not among them, as it drives the prediction."""

from ..fusion import Aid
from .barometer import BarometerAid
from .broadcast import BroadcastAid
from .doppler import DopplerAid
from .gnss import GnssAid
from .height import HeightAid

GNSS_AID = GnssAid()
BAROMETER_AID = BarometerAid()
BASE_AID = DopplerAid(of_base=True)
DOPPLER_AID = DopplerAid(of_base=False)
# In the order of their updates. The base comes before the rover, as it corrects the orbits.
# The broadcast positions come last, as the Doppler opens their passes.
AIDS: tuple[Aid, ...] = (
    GNSS_AID,
    BAROMETER_AID,
    HeightAid(),
    BASE_AID,
    DOPPLER_AID,
    BroadcastAid(),
)
