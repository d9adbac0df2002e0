# Tilt boundaries of graphene in one field: their energy against the angle, and their rings.
# The field is not conserved, so without `psi0` the crystal is built at the mean that it prefers.

studies:
  graphene:
    model: swift_hohenberg
    eps: 0.15
    r: -0.8
    initial: {kind: bicrystal, lattice: honeycomb, width: 250, height: 130}
    scheme: minimise
    relax_box: [x]
    sweep:
      initial.angle: [3.9, 5.1, 7.3, 9.4, 13.2, 17.9, 21.8, 27.8, 32.2, 38.2, 42.1, 46.8, 50.6, 54.3]
    measures: [rings]
    figures:
      - read_shockley
      - {kind: microstructure, where: {initial.angle: 3.9}}
