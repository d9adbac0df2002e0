# With inertia a crystal carries sound. A standing shear wave is set beside one of the known speed.
# The measure is in shear_wave.py, so run this from the folder that holds config/.

studies:
  shear_wave:
    eps: 0.25
    psi0: 0.25
    inertia: 1
    damping: 0.001
    length: [60*7.257, sqrt(3)*7.257]
    initial:
      kind: expression  # 60 cells of a crystal, shifted along y by 0.2 sin(2πx/Lx)
      expression: >-
        psi0 - 0.25*cos(4*pi*(y - 0.2*sin(2*pi*x/Lx))/Ly)
        - 0.5*cos(120*pi*x/Lx)*cos(2*pi*(y - 0.2*sin(2*pi*x/Lx))/Ly)
    scheme: adaptive
    t_end: 1000
    snapshots: {start: 0, stop: 1000, num: 51}
    measures: ["config/examples/shear_wave.py:wave"]
    figures:
      - {kind: measure, name: shear_wave, x: t, y: [known, simulated]}
      - {kind: energy, insets: []}
