# A polycrystal is sheared through yield, at two rates. The first 1500 units of time let it settle.

studies:
  shear:
    eps: 0.25
    psi0: 0.25
    length: [200, 200]
    initial: {kind: polycrystal, lattice: triangular, grains: 6}
    strain: {xy: "rate*max(0, t - 1500)"}
    t_end: 1500 + 0.2/rate
    snapshots: [1500]
    scheme: etdrk2
    tau: 0.5
    sweep:
      parameters.rate: [4e-5, 2e-4]
    figures:
      - stress_strain
      - {kind: microstructure, where: {parameters.rate: 4e-5}}
      - {kind: energy, where: {parameters.rate: 4e-5}}
