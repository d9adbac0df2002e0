# The critical nucleus against the liquid's density, beside classical nucleation theory. That is in
# nucleation_barrier.py, so run this from the folder that holds config/.

studies:
  nucleation_barrier:
    eps: 0.25
    length: [200, 200]
    scheme: saddle
    initial: {kind: noise, amplitude: 0}
    towards: {kind: nuclei, lattice: triangular, radius: 45, orientations: 0}
    measures: ["config/examples/nucleation_barrier.py:classical"]
    sweep:
      psi0: [0.295, 0.3, 0.305, 0.31, 0.315, 0.32, 0.325, 0.33, 0.333]
    figures:
      - {kind: measure, name: barrier, y: [barrier, classical], log: y}
      - {kind: path, where: {psi0: 0.33}}
