"""Study files and keyword arguments in, checked settings out."""
