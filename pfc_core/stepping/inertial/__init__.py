"""The schemes for m·u_tt + b·u_t = −mobility·μ, each beside the plain one that it extends."""
