# A eutectic grows as lamellae of two solids. Each takes up what the other rejects.

studies:
  eutectic:
    model: {kind: binary_pfc, w: 0.008, mobility_ratio: 10}
    eps: -0.022
    r: 0.6
    psi0: {phi: 0, c: 0}
    length: [256, 64*pi]  # 32 rows of atoms
    shape: [288, 224]
    initial:
      kind: nuclei
      lattice: triangular
      radius: 25
      centres: [[Lx/2, Ly/8], [Lx/2, 3*Ly/8], [Lx/2, 5*Ly/8], [Lx/2, 7*Ly/8]]
      orientations: 0
      concentrations: [-0.17, 0.17]
    scheme: adaptive
    t_end: 12000
    snapshots: [0, 4000]
    measures: [segregation]
    figures: [snapshots]
