# The six experiments of Li, Niu and Yang (arXiv:2601.05780), on the meshes of the paper.
# It differs from config.yaml in the 3D mesh alone, and shares all other runs with it.
# "ours" marks a value that the paper does not give. docs/validation.md has the reasons.

studies:
  convergence:
    eps: 0.025
    shape: [256, 256]
    length: 32
    initial:
      kind: expression
      expression: 0.05 - 0.01*cos(2*pi*x/32)*cos(2*pi*y/32)
    t_end: 2
    sweep:
      beta: [0.02, 1]  # the paper states 1, but its Table 1 is that of 0.02
      a: [1, 0.5, 0.1, 0.001]
      tau: [0.125, 0.0625, 0.03125, 0.015625, 0.0078125, 0.00390625]
    figures:
      - kind: convergence
        along: a
        beside: beta
        caption: "The paper's Table 1: the error and its rate as τ is halved, for four values of a."
        reference:
          label: Published (Li, Niu and Yang, Table 1)
          errors:
            - [7.80542e-08, 3.03738e-08, 9.76150e-09, 6.70411e-09]
            - [1.20764e-08, 4.47767e-09, 1.37721e-09, 9.35122e-10]
            - [1.70851e-09, 6.13750e-10, 1.83772e-10, 1.23953e-10]
            - [2.28613e-10, 8.05862e-11, 2.37671e-11, 1.59727e-11]
            - [2.96266e-11, 1.03329e-11, 3.02248e-12, 2.02777e-12]

  stability:
    eps: 0.025
    shape: [256, 256]
    length: 128
    initial:
      kind: expression
      expression: >-
        0.07 - 0.02*cos(pi*(x - 12)/16)*sin(pi*(y - 1)/16)
        + 0.02*(cos(pi*(x + 10)/32)*cos(pi*(y + 3)/32))^2
        - 0.01*(sin(pi*x/8)*sin(pi*(y - 6)/8))^2
    t_end: 120
    cases:  # ours, apart from tau = 0.5
      - {tau: 0.5, alpha: 0, beta: 0.02}
      - {tau: 0.5, alpha: 0, beta: 1}
      - {tau: 0.5, alpha: 1, beta: 5}
      - {tau: 0.5, alpha: 5, beta: 20}
      - {tau: 0.1, alpha: 0, beta: 1}
      - {tau: 2, alpha: 0, beta: 1}
      - {tau: 5, alpha: 0, beta: 1}
    figures:
      - {kind: energy, name: energy_stabilisers, along: case, where: {tau: 0.5},
         caption: "The paper's Figure 1: the energy falls for every choice of the stabilisers."}
      - {kind: energy, name: energy_steps, along: tau, where: {beta: 1},
         caption: "The paper's Figure 1: the energy falls for every time step."}

  transition:
    eps: 0.025
    psi0: 0.06
    shape: [256, 256]
    length: 128
    initial: {kind: noise, amplitude: 0.01}
    t_end: 2000
    snapshots: [100, 400, 600, 800, 1200]
    sweep:
      tau: [0.1, 1, 5, 20]
    figures:
      - {kind: snapshots, where: {tau: 0.1},
         caption: "The paper's Figure 2: a crystal grows out of noise."}
      - {kind: energy, where: {tau: 0.1}, insets: [400, 800, 1200, 2000],
         caption: "The paper's Figure 3, left: the energy as the crystal forms."}
      - {kind: energy, name: energy_steps, along: tau, difference: false,
         caption: "The paper's Figure 3, right: long steps delay the transition."}

  growth:
    eps: 0.25
    psi0: 0.285
    shape: [512, 512]
    length: 512
    initial:
      kind: crystallites
      centres: [[128, 128], [256, 384], [384, 128]]  # ours
      angles: [-45, 0, 45]
      size: 30
      amplitude: 0.446
      wavenumber: 0.66
    tau: 0.1
    t_end: 1500
    snapshots: [0, 100, 200, 400, 600]
    figures:
      - {kind: snapshots,
         caption: "The paper's Figure 4: three crystallites grow and meet. We add their grains and dislocations."}
      - {kind: energy, insets: [100, 200, 600, 1500],
         caption: "The paper's Figure 5: the energy as they grow, with the field and its grains."}

  patterns:
    shape: [128, 128]  # ours
    length: 128
    initial: {kind: hexagon, side: 8, mean: 0.1, amplitude: 0.5}  # the side is ours
    tau: 0.1
    t_end: 1000
    sweep:
      r: [0, 0.25, 0.5]  # ours
    cases:  # the values of psi0 are ours
      - {eps: 0.1, psi0: 0}
      - {eps: 0.1, psi0: 0.06}
      - {eps: 0.1, psi0: 0.12}
      - {eps: 0.1, psi0: 0.18}
      - {eps: 0.1, psi0: 0.24}
      - {eps: 0.1, psi0: 0.3}
      - {eps: 0.35, psi0: 0}
      - {eps: 0.35, psi0: 0.09}
      - {eps: 0.35, psi0: 0.18}
      - {eps: 0.35, psi0: 0.27}
      - {eps: 0.35, psi0: 0.36}
      - {eps: 0.35, psi0: 0.45}
    figures:
      - {kind: pattern_grid, x: psi0, y: r,
         caption: "The paper's Figure 6 (ε = 0.1) or 7 (ε = 0.35): the patterns over ψ₀ and r."}

  transition_3d:
    eps: 0.25
    psi0: 0.285
    shape: [128, 128, 128]
    length: 32
    initial: {kind: noise, amplitude: 0.1}
    a: 0.01
    tau: 0.1
    t_end: 1500
    snapshots: [450, 700, 900]
    figures:
      - {kind: volume, level: 0.285,
         caption: "The paper's Figure 8: order appears in three dimensions."}
      - {kind: energy,
         caption: "The energy of the run in the paper's Figure 8. The paper does not plot it."}
