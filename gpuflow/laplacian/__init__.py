"""The Laplacian BᵀWB, factored along a separator tree."""
