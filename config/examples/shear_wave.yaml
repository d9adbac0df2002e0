# With inertia a crystal carries sound. A short push starts a standing shear wave, which is drawn
# beside one of the known speed. The measure is in shear_wave.py, so run this from the folder that
# holds config/.

studies:
  shear_wave:
    eps: 0.25
    psi0: 0.25
    inertia: 1
    damping: 0.001
    initial: {kind: crystal, lattice: triangular}
    potential: 1e-4*exp(-((t - 30)/8)^2)*sin(4*pi*y/Ly)*sin(2*pi*x/Lx)
    length: [60*7.26552, sqrt(3)*7.26552]
    scheme: adaptive
    t_end: 1000
    snapshots: {start: 0, stop: 1000, num: 51}
    measures: ["config/examples/shear_wave.py:wave"]
    figures:
      - {kind: measure, name: shear_wave, x: t, y: [known, simulated]}
      - {kind: energy, insets: []}
