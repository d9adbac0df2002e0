# The physical experiments of Li, Niu and Yang (arXiv:2601.05780) on the adaptive scheme.
# Boxes, meshes and times are those of ../config.yaml.

studies:
  adaptive_transition:
    scheme: adaptive
    eps: 0.025
    psi0: 0.06
    shape: [256, 256]
    length: 128
    initial: {kind: noise, amplitude: 0.01}
    t_end: 2000
    snapshots: [100, 400, 600, 800, 1200]

  adaptive_growth:
    scheme: adaptive
    eps: 0.25
    psi0: 0.285
    shape: [512, 512]
    length: 512
    initial: crystallites
    t_end: 1500
    snapshots: [0, 100, 200, 400, 600]

  adaptive_patterns:
    scheme: adaptive
    stop_when_steady: true
    shape: [128, 128]
    length: 128
    initial: hexagon
    t_end: 1000
    sweep:
      r: [0, 0.25, 0.5]
    cases:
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
      - {kind: pattern_grid, x: psi0, y: r}

  adaptive_transition_3d:
    scheme: adaptive
    eps: 0.25
    psi0: 0.285
    shape: [64, 64, 64]
    length: 32
    initial: {kind: noise, amplitude: 0.035355}
    t_end: 1500
    snapshots: [450, 700, 900]
