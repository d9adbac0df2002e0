"""Ideal crystals: their relaxed cells, and the equilibria between them."""

PHASES = ("stripes", "triangular", "bcc", "liquid", "disordered")
"""In the order of a label, which is also that of rising density."""
