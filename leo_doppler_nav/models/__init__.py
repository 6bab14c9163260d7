"""What a measurement should be: geometry, atmosphere, profiles and the table of states."""
