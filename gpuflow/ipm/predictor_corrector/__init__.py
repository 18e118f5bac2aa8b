"""Mehrotra's predictor-corrector method, which is method="ipm"."""
