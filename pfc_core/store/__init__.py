"""The zarr store of one run."""
