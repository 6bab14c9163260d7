"""Which satellite sent each measurement, found together with the position."""
