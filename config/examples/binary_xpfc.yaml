# Binary XPFC, after Greenwood, Ofori-Opoku, Rottler and Provatas (2011), typed as a formula.
# n is the density, and c the share of B. Each kernel has one Gaussian peak, at its own crystal's
# wavenumber, and X = 1 - 3c^2 + 2c^3 passes from A's kernel to B's.
#
# It is warned of, as its energy has no least value far outside 0 < c < 1. This run stays inside.

studies:
  binary_xpfc:
    model:
      kind: custom
      energy: >-
        n^2/2 - eta*n^3/6 + chi*n^4/12
        + omega*(n + 1)*(c*log(c/c0) + (1 - c)*log((1 - c)/(1 - c0)))
        - n*(1 - 3*c^2 + 2*c^3)*conv(height*exp(-(k - ka)^2/(2*width^2)), n)/2
        - n*(3*c^2 - 2*c^3)*conv(height*exp(-(k - kb)^2/(2*width^2)), n)/2
        + gradient*grad2(c)
      mobility: {n: k^2, c: k^2}
    parameters:
      eta: 1.4
      chi: 1
      omega: 0.02
      c0: 0.5
      gradient: 0.1
      height: 0.97
      width: 0.8
      ka: 6.85
      kb: 7.65
    psi0: {n: 0.04, c: 0.5}
    length: [15, 15]
    shape: [192, 192]
    initial: {kind: nuclei, lattice: triangular, radius: 2.3, count: 4, concentrations: [0.2, 0.8]}
    scheme: adaptive
    t_end: 3
    snapshots: [0, 0.5]
    figures: [snapshots]
