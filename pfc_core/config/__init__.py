"""The keys of a study file: their checks, sweeps and ids, and the objects that they describe."""
