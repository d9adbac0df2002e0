"""Evenly spaced values, written as {start, stop, num}."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Annotated, Any, Literal

from pydantic import Field as Key

from pfc_core.settings.strict import AnyCase, Integer, KeyProblem, Keys, Number

MAX_VALUES = 100_000


class Range(Keys):
    start: Number = Key(description="The first value.")
    stop: Number = Key(description="The last value.")
    num: Annotated[Integer, Key(ge=1, le=MAX_VALUES)] = Key(description="The number of values.")
    scale: Annotated[Literal["linear", "log"], AnyCase] = Key(
        "linear", description="How the values are spaced."
    )

    def values(self) -> list[float]:
        """Spaced in decimal arithmetic, so that 0.3 is the 0.3 that a user would type."""
        shares = [Fraction(i, max(1, self.num - 1)) for i in range(self.num)]
        if self.scale == "linear":
            start, stop = Fraction(repr(self.start)), Fraction(repr(self.stop))
            return [float(start + (stop - start) * share) for share in shares]
        if min(self.start, self.stop) <= 0:
            raise KeyProblem("scale", "'log' needs a start and a stop above 0.")
        return [float(f"{self.start ** (1 - s) * self.stop**s:.14g}") for s in map(float, shares)]


def expand_range(given: object) -> Any:
    return Range.parse(dict(given)).values() if isinstance(given, Mapping) else given
