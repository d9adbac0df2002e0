"""Walls against the mirrored periodic box: envs/run python tests/benchmarks/walls.py"""

import sys

from scaling import steps
from timing import Targets, mesh, ratio, sized, take_turns

if __name__ == "__main__":
    targets = Targets()
    for shape in sized([(64, 64), (256, 256), (64, 64, 64)], [(16, 16)]):
        walls, mirrored = (
            steps(3, shape=shape, boundary="neumann"),
            steps(3, shape=[2 * n for n in shape]),
        )
        times = take_turns({"walls": walls, "mirrored": mirrored}, 15)
        targets.column(mesh(shape))
        targets.show("The mirrored box ÷ walls", ratio(times, "mirrored", "walls"), at_least=1)
    sys.exit(targets.status)
