"""Names the formats that people bring but that are not read, each with the way out."""

import re
from pathlib import Path

from pfc_core.errors import KeyProblem

_FROM_VTK = "In ParaView, apply Resample To Image, and save the result as .vti."
FORMATS = {
    rb"\s*(<\?xml[^>]*>\s*)?<VTKFile": ("a VTK XML file, but not of image data", _FROM_VTK),
    rb"# vtk DataFile": ("a legacy VTK file", _FROM_VTK),
    rb" *[0-9]+ *\r?\n[^\n]*\n *[A-Z][a-z]?([ \t]+[-+0-9.eE]+){3}": (
        "an XYZ file, which holds atoms and no field",
        "Give the density that they came from.",
    ),
    rb"\x89PNG|\xff\xd8\xff|II\*\x00|MM\x00\*": (
        "an image",
        "Read it with matplotlib's `imread`, scale it, and save it with `numpy.save`.",
    ),
    rb"\x1f\x8b\x08": ("compressed with gzip", "Unpack it with `gunzip`."),
}
"""By how each begins."""
RAW = (
    "raw numbers, without their shape",
    "Save them with numpy.save(name, numpy.fromfile(…).reshape(…)).",
)


def refuse_known_format(path: Path, start: bytes) -> None:
    found = next((each for mark, each in FORMATS.items() if re.match(mark, start)), None)
    is_binary = re.search(rb"[\x00-\x08]", start) and not start.startswith(_READ)
    if not found and is_binary and path.suffix.lower() in (".bin", ".raw", ".dat"):
        found = RAW
    if found:
        raise KeyProblem("", f"'{path.name}' is {found[0]}. {found[1]}")


_READ = (b"CDF", b"MATLAB", b"PK", b"\xff\xfe", b"\xfe\xff")
"""Binary formats that are read, and text in UTF-16."""
