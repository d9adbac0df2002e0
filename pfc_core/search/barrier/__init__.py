"""`scheme: saddle`: the lowest way from one minimum towards another, and its top."""
