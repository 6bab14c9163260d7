"""Where satellites are: element sets, SGP4, frames and time."""
