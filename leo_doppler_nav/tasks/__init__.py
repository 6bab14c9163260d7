"""What a user asks for, each a straight line from measurements to a result."""
