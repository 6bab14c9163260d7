"""A barometer's reading as a ``sensor_msgs/FluidPressure``."""

from __future__ import annotations

from typing import Any

from ..pressures import PRESSURE_RANGE_PA, Pressure
from .cloud import Fields, MessageError, header_fields, nanoseconds, stamp_s


def read_pressure(message: Any) -> Pressure:
    if not PRESSURE_RANGE_PA[0] <= message.fluid_pressure <= PRESSURE_RANGE_PA[1]:
        raise MessageError(
            "invalid",
            f"{message.fluid_pressure:g} is not an air pressure in Pa; send the static pressure in "
            "Pa",
        )
    return Pressure(stamp_s(message.header), message.fluid_pressure)


def pressure_fields(reading: Pressure) -> Fields:
    header = header_fields(nanoseconds(reading.time_s), "barometer")
    return {"header": header, "fluid_pressure": reading.pressure_pa, "variance": 0.0}
