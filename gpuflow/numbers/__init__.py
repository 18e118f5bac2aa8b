"""From the caller's numbers to the machine integers of a Network, and back, without error."""
