# A polycrystal is relaxed once, with both sides free. Each pull starts from that field and its box.

studies:
  relaxed:
    eps: 0.25
    psi0: 0.25
    length: [128, 128]
    initial: {kind: polycrystal, lattice: triangular, grains: 4}
    relax_box: true
    scheme: minimise
    figures: [microstructure]
  pulled:
    eps: 0.25
    initial: {kind: study, name: relaxed}
    strain: {xx: rate*t}
    relax_box: [y]
    scheme: adaptive
    t_end: 0.1/rate
    sweep:
      parameters.rate: [5e-5, 1e-4, 2e-4]
    figures: [stress_strain]
