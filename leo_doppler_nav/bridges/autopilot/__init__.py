"""What an autopilot has told the bridge, and what it should be sent. None of it knows a link."""
