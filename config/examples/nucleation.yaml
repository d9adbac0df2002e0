# How long a metastable liquid waits for its first crystal, at three densities and 16 seeds each.

studies:
  nucleation:
    eps: 0.25
    thermal_noise: 0.003
    length: [96, 96]
    initial: {kind: noise, amplitude: 0}
    scheme: heun
    tau: 1
    t_end: 1500
    snapshots: {start: 0, stop: 1500, step: 25}
    sweep:
      psi0: [0.306, 0.309, 0.312]
      seed: {start: 1, stop: 16, step: 1}
    figures:
      - nucleation
      - {kind: snapshots, where: {psi0: 0.309, seed: 1}, times: [100, 500, 1500]}
