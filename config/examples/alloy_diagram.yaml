# A eutectic's phase diagram. Each run starts from a slab of solid that is lean at one end and rich
# at the other, and goes to the nearest minimum of its energy.

studies:
  alloy_diagram:
    model: binary_pfc
    r: 0.6
    psi0: {phi: 0}
    length: [600, 8*pi]  # four rows of atoms
    initial:
      phi:
        kind: expression
        expression: 0.2*(cos(y) + 2*cos(sqrt(3)*x/2)*cos(y/2))*(1 + tanh((150 - abs(x - 300))/10))/2
      c: {kind: expression, expression: psi0 + 0.15*sin(2*pi*x/Lx)}
    scheme: minimise
    tolerance: 1e-6
    sweep:
      eps: [-0.06, -0.045, -0.03, -0.015, 0]
      psi0.c: [-0.24, -0.16, -0.08, 0, 0.08, 0.16, 0.24]
    figures: [phase_diagram]
