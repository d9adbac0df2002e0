"""The explicit parts of an energy, each as a compiled loop and in plain NumPy."""
