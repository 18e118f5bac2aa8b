"""One graph solved many times with new numbers."""
