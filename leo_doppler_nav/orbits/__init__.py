"""Where satellites are: element sets, precise ephemerides, frames and time."""
