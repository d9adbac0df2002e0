"""IMEX tableaux and the energy theorem, in NumPy alone."""
