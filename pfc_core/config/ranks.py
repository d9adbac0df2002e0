"""The key `ranks`. It decides how a study's runs are computed, and not what they are."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field as Key

from pfc_core.config.keys.base import Integer, Keys
from pfc_core.config.keys.imported import File
from pfc_core.config.run import RunSettings
from pfc_core.engine.ranks.decomposition import most_ranks
from pfc_core.errors import KeyProblem


class RankKeys(Keys):
    ranks: Annotated[Integer, Key(ge=1)] = Key(
        1, description="The MPI ranks over which each run is split. It has no part in a run's id."
    )

    def check(self, runs: Sequence[RunSettings]) -> None:
        if self.ranks == 1 or not runs:
            return
        smallest = min((run.shape for run in runs), key=most_ranks)
        if len(smallest) == 1:
            raise KeyProblem("ranks", "cannot split a mesh of one dimension. Remove it.")
        if self.ranks > (most := most_ranks(smallest)):
            problem = f"is {self.ranks}, but a mesh of {list(smallest)} allows {most} at most."
            raise KeyProblem("ranks", f"{problem} Lower it. Each rank can also use threads.")
        for initial in {each for run in runs for each in run.imported if isinstance(each, File)}:
            if not initial.in_slabs():
                problem = f"each reads only its own rows, which '{initial.path}' does not allow."
                raise KeyProblem("ranks", f"{problem} Save the field as a .npy file.")
