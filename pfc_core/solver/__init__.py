"""Settings in, fields and energies out. Nothing here knows of stores, datasets or workflows."""
