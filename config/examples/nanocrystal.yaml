# Tensile tests of nanocrystals. Each settles with both sides free, and is then pulled along x.
# Smaller grains flow more easily. The boxes are small, so some seeds warn that their flow is not steady.

studies:
  nanocrystal:
    eps: 0.25
    psi0: 0.25
    length: [256, 256]
    initial: {kind: polycrystal, lattice: triangular}
    strain: {xx: "5e-5*max(0, t - 2000)"}
    relax_box: true
    scheme: adaptive
    t_end: 5000
    snapshots: [2000]
    sweep:
      initial.grains: [4, 16, 49]
      seed: [0, 1, 2, 3]
    figures:
      - stress_strain
      - {kind: measure, name: flow_stress, x: grain_size, y: flow_stress}
