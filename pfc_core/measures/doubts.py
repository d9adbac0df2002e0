"""Why a measure of a run is missing or doubtful. Reading this loads no library.

Every measure has a premise. The code that tests it gives a reason if it fails, and NaN too if the
number then has no meaning. A run's reasons are kept as one text, in its variable `doubts`.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from pfc_core.measures.catalogue import MEASURES
from pfc_core.measures.record import Values

DOUBTS = "doubts"
PREMISES = {each.premise.variable: each.premise for each in MEASURES.values() if each.premise}
_BETWEEN, _FAILED = " | ", "()"


class Judged(NamedTuple):
    values: dict[str, Any]
    reason: str = ""

    def as_values(self, variable: str) -> Values:
        """With the reason, as one about this variable."""
        return self.values | {DOUBTS: self.reason and f"{variable}: {self.reason}"}


class Doubt(NamedTuple):
    variable: str
    what: str
    """It follows "The runs", as in "give no front speed"."""
    reason: str


def joined(*texts: str) -> str:
    return _BETWEEN.join(filter(None, texts))


def failure(name: str, reason: str) -> str:
    """The text for a user's measure that gave nothing usable."""
    return f"{name}{_FAILED}: {' '.join(reason.split()).replace(_BETWEEN, ' / ')}"


def doubts_of(values: Mapping[str, Any]) -> Iterator[Doubt]:
    """From one run's single values."""
    parts = filter(None, str(values.get(DOUBTS) or "").split(_BETWEEN))
    reasons = dict(part.split(": ", 1) for part in parts)
    for variable, noun, premise, _ in PREMISES.values():
        if math.isnan(values.get(variable, 0)):
            if reason := reasons.get(variable, premise):
                yield Doubt(variable, f"give no {noun}", reason)
        elif variable in reasons:
            yield Doubt(variable, f"give a doubtful result for the {noun}", reasons[variable])
    for variable, reason in reasons.items():
        if variable.endswith(_FAILED):
            yield Doubt(variable, f"lack a value of {variable.removesuffix(_FAILED)}", reason)
