# A solid solution with a misfit separates first at its dislocations, where the larger atoms have
# room on one side and the smaller on the other.

studies:
  dislocation_spinodal:
    model: {kind: binary_pfc, w: 0.07, misfit: 0.25, mobility_ratio: 10}
    eps: 0.02
    r: 0.6
    psi0: {phi: 0, c: 0}
    initial:
      kind: crystal
      lattice: triangular
      cells: [36, 20]
      dislocations:
        - {position: [65, 63], burgers: [1, 0]}
        - {position: [196, 189], burgers: [-1, 0]}
    scheme: adaptive
    t_end: 5000
    snapshots: [1000, 2500]
    figures: [snapshots, dislocation_tracks]
