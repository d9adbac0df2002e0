"""The initial fields, one to a file."""
