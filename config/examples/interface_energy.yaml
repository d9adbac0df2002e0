# The energy of a flat interface between a crystal and its liquid, against its orientation.

studies:
  interface_energy:
    eps: 0.25
    initial:
      kind: slab
      lattice: triangular
      normal: [cos(angle*pi/180), sin(angle*pi/180)]
      width: 300
      height: 100
    scheme: minimise
    sweep:
      parameters.angle: [0, 4.7, 8.2, 10.9, 13.9, 16.1, 19.1, 23.4, 25.3, 30]
    figures:
      - {kind: measure, name: interface_energy, x: interface_angle, y: interface_energy}
