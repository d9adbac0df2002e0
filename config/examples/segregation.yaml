# The solute that a grain boundary holds, and the boundary's energy, against the misfit.

studies:
  segregation:
    model: {kind: binary_pfc, w: 0.2}
    eps: 0.02
    r: 0.6
    psi0: {phi: 0, c: 0.1}
    initial: {kind: bicrystal, lattice: triangular, angle: 21.8, width: 260}
    scheme: minimise
    relax_box: [x]
    sweep:
      model.misfit: [-0.6, -0.3, 0, 0.3, 0.6]
    measures: [segregation, boundary_energy]
    figures:
      - {kind: measure, x: model.misfit, y: solute_excess}
      - {kind: snapshots, where: {model.misfit: 0.3}}
