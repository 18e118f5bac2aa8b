"""The way of a solve, and the choice of its method."""
