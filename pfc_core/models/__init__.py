"""The equations, one to a file."""
