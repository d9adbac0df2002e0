"""The one place where a run's settings become the objects that compute it."""

import functools

from pfc_core.config import costs
from pfc_core.config.run import RunSettings
from pfc_core.engine.ranks.communicator import ALONE, Communicator
from pfc_core.flow.flow import Flow, Machine
from pfc_core.flow.noise import Thermostat
from pfc_core.methods import StepKeys
from pfc_core.models.firmness import firmness
from pfc_core.stepping.controllers.driven import Driven
from pfc_core.stepping.solve import Solver
from pfc_core.stepping.stress_control import Bearing, StressControl

PATIENT_SECONDS = 3.0
"""Work that lasts longer than this repays FFTW's more thorough search for a plan."""
PATTERN, RIPPLES = 0.6, 10
"""A field can bear a stress once its range exceeds the first part of the distance to the model's
wells (a quarter of a crystal's range), and the second times the RMS of its thermal noise."""


def build_solver(
    run: RunSettings, threads: int = 1, patient: bool = False, communicator: Communicator = ALONE
) -> Solver:
    patient = patient or costs.seconds(run) > PATIENT_SECONDS
    threads = min(threads, max(1, costs.useful_threads(run) // communicator.size))
    machine, method = Machine(run.precision, threads, patient, communicator), run.method
    # A box cannot settle on the corners of a table.
    energy = run.equation.smoothed() if run.free_strains else run.equation
    limit = None if "M0" in run.unused else run.M0
    loading, inertia = run.loading, run.moves_with
    flow = Flow(energy, run.grid, machine, limit, loading, method.is_stabilised, inertia)

    beta = None if isinstance(run.beta, str) else run.beta
    fixed = run.tau, run.a, run.alpha, beta, run.stage_energies
    loads = {name: stress.at(0).item() for name, stress in run.stresses.items()}
    part = flow.engine.decomposition.of(run.unstrained)
    of_searches = loads, functools.partial(run.towards_fields, part)
    keys = StepKeys(
        *fixed, run.tolerance, run.t_end, run.free_strains, method.tableau, *of_searches
    )
    controller = method.build(flow, keys)
    if run.noise:
        course = run.formulas.get("thermal_noise")
        controller.scheme.thermostat = Thermostat(flow, run.noise, run.noise_seed, run.tau, course)
    if loading and loading.stresses:
        controller = Driven(controller, StressControl(flow, loading, _bearing(run)))
    elif flow.is_driven:
        controller = Driven(controller)
    steady_rate = None if "steady_rate" in run.unused else run.steady_rate
    initial = functools.partial(run.initial_state, part)
    has_waves = inertia is not None and not inertia.is_overdamped(run.tau)
    return Solver(controller, initial, run.times, steady_rate, run.deformed, has_waves)


def _bearing(run: RunSettings) -> Bearing:
    land = run.landscape
    wells = land.wells(float(land.values.min()), land.softest)
    least_range = max(PATTERN * wells, RIPPLES * max(map(run.liquid_rms, (0, *run.times))))
    curvature = max(abs(land.curvature(phi)) for phi in (land.softest, run.means[0]))
    return Bearing(least_range, firmness(run.deepest, max(run.length)), curvature, bool(run.noise))
