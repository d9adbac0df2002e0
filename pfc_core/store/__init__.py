"""One run on disk, and the formats of fields from outside."""
