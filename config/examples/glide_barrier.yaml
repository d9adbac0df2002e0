# The barrier of one dislocation's glide step. Only sharp atoms pin it, so r is large.

studies:
  glide_barrier:
    eps: 0.3
    r: 1
    psi0: 0
    scheme: saddle
    initial:
      kind: crystal
      lattice: triangular
      cells: [16, 10]
      dislocations: [{position: [50, 30], burgers: [1, 0]}, {position: [54, 93], burgers: [-1, 0]}]
    towards:
      kind: crystal
      lattice: triangular
      dislocations: [{position: [57, 30], burgers: [1, 0]}, {position: [54, 93], burgers: [-1, 0]}]
    figures: [path]
