"""The problem as the caller states it, the solution, and the proof that joins them."""
