"""What every other package builds on: errors, limits, threads and the Network."""
