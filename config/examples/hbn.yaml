# A polycrystal of hBN anneals. Its grains differ by up to 120°, and its boundaries prefer rings of
# four and eight atoms, which need no bond between like atoms.

studies:
  hbn:
    model: two_species
    eps: 0.3
    r: 0.5
    psi0: -0.28
    length: [200, 200]
    initial: {kind: polycrystal, lattice: honeycomb, grains: 6}
    scheme: adaptive
    t_end: 1000
    measures: [rings, grain_table]
    figures: [snapshots, microstructure]
