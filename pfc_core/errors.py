"""The ways in which the library refuses, stops or warns."""


class PFCError(Exception):
    """A failure whose message is written for the user, and needs no traceback."""


class SettingsError(PFCError, ValueError):
    """Settings that cannot be run. The message names the key and the fix."""


class StoreError(PFCError):
    """Results that are missing or cannot be read."""


class DivergedError(PFCError, ArithmeticError):
    """The field stopped being finite."""


class EnergyRiseWarning(RuntimeWarning):
    """A step raised the energy by more than rounding."""


class NoCoexistenceError(PFCError, ValueError):
    """Two phases do not coexist at the given ε and r."""
