# Two dislocations glide under a fixed shear stress. Their speed rises in proportion to it.

studies:
  glide:
    eps: 0.1
    psi0: 0.16
    inertia: 1
    initial:
      kind: crystal
      lattice: triangular
      cells: [40, 16]
      dislocations:  # half a box apart, where they hardly feel one another
        - {position: [72, 50], burgers: [1, 0]}
        - {position: [217, 150], burgers: [-1, 0]}
    relax_box: [x, y, xy]
    scheme: adaptive
    t_end: 600
    snapshots: [200]
    sweep:
      applied_stress.xy: [1e-4, 2e-4, 4e-4, 6e-4, 8e-4]
      damping: [0.5, 1]
    figures:
      - {kind: measure, name: glide, x: applied_stress.xy, y: glide_speed, fit: linear}
