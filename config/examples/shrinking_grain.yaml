# A round grain shrinks. Its dislocations move inwards and keep their number, so the grain turns.

studies:
  shrinking_grain:
    eps: 0.1
    psi0: 0.16
    initial: {kind: inclusion, lattice: triangular, radius: 80, angle: 5}
    scheme: adaptive
    t_end: 6000
    snapshots: {start: 200, stop: 6000, num: 30}
    measures: [grain_table]
    figures:
      - {kind: microstructure, times: [200, 3000, 6000]}
      - {kind: dislocation_tracks, velocities: false}
