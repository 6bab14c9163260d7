"""The Doppler shift and the carrier, from whichever frequencies a file gives."""

from __future__ import annotations

import logging
from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .digits import ENOUGH_VALUES, KEEP_DIGITS, grid_step
from .labels import MAX_CARRIER_HZ, MIN_CARRIER_HZ

IRIDIUM_RING_HZ = 1_626_270_833.0
# An orbit shifts a carrier by under 30 ppm, and the poorest oscillators by about 100 more.
_MAX_SHIFT = 3e-4
# Two columns that differ by less than this share of the carrier say the same.
_AGREEMENT = 1e-6
# Steps of frequency, as shares of it. Six digits or fewer leave 300 m/s, which gives no fix,
# and eight leave 3 m/s, which is more than a receiver's noise.
USELESS_STEP = 1e-6
COARSE_STEP = 1e-8

log = logging.getLogger(__name__)


def doppler_and_carrier(
    source: str,
    *,
    doppler_hz: Floats | None = None,
    frequency_hz: Floats | None = None,
    carrier_hz: Floats | None = None,
    given_carrier_hz: float | None,
    where: Callable[[int], str],
    written_step_hz: float = 0.0,
) -> tuple[Floats, Floats]:
    """Both for every measurement. ``given_carrier_hz`` is the user's; ``where`` names its line.

    ``written_step_hz`` is what the last digit of a frequency is worth, where the spelling shows it.
    """
    with np.errstate(all="ignore"):
        if frequency_hz is not None and (doppler_hz is None or not _is_constant(frequency_hz)):
            step_hz = grid_step(frequency_hz) if len(frequency_hz) >= ENOUGH_VALUES else 0.0
            step_hz = max(step_hz, written_step_hz)
            if doppler_hz is None:
                _check_digits(frequency_hz, step_hz, written_step_hz, where)
            elif step_hz > COARSE_STEP * abs(_typical(frequency_hz)):
                log.info(
                    "%s: the received frequencies are rounded, so only the Doppler column is read",
                    source,
                )
                frequency_hz = None
        if doppler_hz is not None and frequency_hz is not None and carrier_hz is None:
            tuned_hz = np.round(frequency_hz - doppler_hz)
            if _is_constant(frequency_hz):
                carrier_hz, frequency_hz = frequency_hz, None
            elif _is_constant(tuned_hz) and given_carrier_hz is None:
                given_carrier_hz = _typical(tuned_hz)
            elif _is_constant(tuned_hz):
                doppler_hz = None
        measured_hz = frequency_hz if doppler_hz is None else doppler_hz
        assert measured_hz is not None
        carrier_hz = _carrier(source, carrier_hz, given_carrier_hz, len(measured_hz), frequency_hz)
        _check_unit(carrier_hz, where)
        shift_hz = measured_hz - carrier_hz if doppler_hz is None else doppler_hz
        _check_shift(shift_hz, carrier_hz, where)
        if doppler_hz is not None and frequency_hz is not None:
            _check_agreement(doppler_hz, frequency_hz, carrier_hz, where)
    return shift_hz, carrier_hz


def _carrier(
    source: str,
    column_hz: Floats | None,
    given_hz: float | None,
    count: int,
    frequency_hz: Floats | None,
) -> Floats:
    if given_hz is None:
        if column_hz is not None and not np.isnan(column_hz).all():
            return column_hz
        near = "" if frequency_hz is None else f" (the file is near {_typical(frequency_hz):.0f})"
        raise InputError(
            f"{source}: the carrier is not stated; give the satellite's nominal frequency with "
            f"--carrier-hz{near}"
        )
    if column_hz is None:
        return np.full(count, given_hz)
    if np.any(np.abs(column_hz - given_hz) > 1):
        log.warning(
            "%s: --carrier-hz is not applied to measurements that state their own carrier", source
        )
    return np.where(np.isnan(column_hz), given_hz, column_hz)


def _check_digits(
    frequency_hz: Floats, step_hz: float, written_step_hz: float, where: Callable[[int], str]
) -> None:
    typical_hz = _typical(frequency_hz)
    # Smaller values are shifts, or are in another unit, which the later checks say.
    if not (typical_hz > MIN_CARRIER_HZ and step_hz > COARSE_STEP * typical_hz):
        return
    problem = (
        f"{where(0)}: the frequencies have lost digits, as in a spreadsheet or with %g: they are "
        f"rounded to {step_hz:,.0f} Hz; {KEEP_DIGITS}"
    )
    if step_hz > USELESS_STEP * typical_hz:
        raise InputError(problem)
    # Round values that are written in full may be the bins of a spectrum, as STRF's are.
    if written_step_hz > COARSE_STEP * typical_hz or step_hz == np.spacing(np.float32(typical_hz)):
        log.warning("%s", problem)


def _check_unit(carrier_hz: Floats, where: Callable[[int], str]) -> None:
    wrong = np.flatnonzero((carrier_hz < MIN_CARRIER_HZ) | (carrier_hz > MAX_CARRIER_HZ))
    if 2 * len(wrong) > len(carrier_hz):
        raise InputError(
            f"{where(wrong[0])}: a carrier of {carrier_hz[wrong[0]]:.10g} Hz is not a satellite's; "
            "write it in Hz, or name the unit in the header, like carrier_mhz"
        )


def _check_shift(shift_hz: Floats, carrier_hz: Floats, where: Callable[[int], str]) -> None:
    wrong = np.flatnonzero(np.abs(shift_hz) > _MAX_SHIFT * carrier_hz)
    if 2 * len(wrong) > len(carrier_hz):
        first = wrong[0]
        raise InputError(
            f"{where(first)}: a shift of {shift_hz[first]:.10g} Hz from a carrier of "
            f"{carrier_hz[first]:.10g} Hz is too large to be Doppler; check the carrier and the "
            "units, and that a received frequency is named frequency_hz and a shift doppler_hz"
        )


def _check_agreement(
    doppler_hz: Floats, frequency_hz: Floats, carrier_hz: Floats, where: Callable[[int], str]
) -> None:
    received_hz = frequency_hz - carrier_hz
    differ = (np.abs(received_hz - doppler_hz) > _AGREEMENT * carrier_hz) & (received_hz != 0)
    if 2 * differ.sum() > len(differ):
        first = int(np.argmax(differ))
        raise InputError(
            f"{where(first)}: the Doppler column says {doppler_hz[first]:.10g} Hz, but the "
            f"frequency minus the carrier is {received_hz[first]:.10g} Hz; delete or rename the "
            "column that was not measured"
        )


def _typical(values: Floats) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else np.nan


def _is_constant(values: Floats) -> bool:
    return len(values) > 1 and bool(np.mean(np.abs(values - _typical(values)) <= 1) > 0.9)
