"""The runs of a study, gathered on the axes of its sweep."""
