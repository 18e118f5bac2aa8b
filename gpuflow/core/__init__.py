"""What every other package builds on: errors, limits, compilation, threads and the Network."""
