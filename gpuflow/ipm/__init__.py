"""Interior point methods. They find the neighbourhood of the optimum, in floating point."""
