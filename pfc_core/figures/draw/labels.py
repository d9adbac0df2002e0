"""Keys and values as they are printed on figures."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping

from pfc_core.config.sweep import CASE, NAME, STATE, Value
from pfc_core.grid import AXES, COMPONENTS
from pfc_core.measures.variables import elastic_constants, split_field

PREFERRED = ("psi0", "eps", "r")
"""The keys that make the best axes, in order."""
_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
GREEK = {
    name: unicodedata.lookup(
        f"GREEK {'CAPITAL' if name.istitle() else 'SMALL'} LETTER {name.replace('bda', 'da')}"
    )
    for name in _GREEK_NAMES.split()
}
"""The letters that a field's name may spell."""
SYMBOLS = {
    "eps": r"$\varepsilon$",
    "r": "$r$",
    "psi0": r"$\psi_0$",
    "tau": r"$\tau$",
    "a": "$a$",
    "alpha": r"$\alpha$",
    "beta": r"$\beta$",
    "length": "$L$",
    "t": "$t$",
    "t_end": "$T$",
    "M0": "$M_0$",
    "thermal_noise": "$kT$",
    "potential": "$U$",
    "work": "work $W$",
    "inertia": "$m$",
    "damping": "$b$",
    "kinetic_energy": "kinetic energy",
    **{f"applied_stress.{name}": rf"applied $\sigma_{{{name}}}$" for name in COMPONENTS},
    "model.kappa": r"$\kappa$",
    "model.sigma": r"$\sigma$",
    "model.eta": r"$\eta$",
    "model.chi": r"$\chi$",
    "model.delta": r"$\delta$",
    "initial.angle": "angle (°)",
    "misorientation": r"misorientation $\theta$ (°)",
    "boundary_energy": r"boundary energy $\gamma$",
    "interface_energy": r"interface energy $\gamma$",
    "interface_angle": r"angle of the normal $\theta$ (°)",
    "barrier": r"barrier $\Delta E$",
    "solute_excess": r"solute excess $\Gamma$",
    "glide_speed": "glide speed",
    "climb_speed": "climb speed",
    "model.misfit": "misfit",
    "chemical_potential": r"$\mu$",
    "final_energy": "$E$",
    "energy": "$E$",
    **{f"strain.{name}": f"$e_{{{name}}}$" for name in COMPONENTS},
    **{f"step_strain_{name}": f"$e_{{{name}}}$" for name in COMPONENTS},
    **{
        f"{at}stress_{name}": rf"$\sigma_{{{name}}}$" for name in COMPONENTS for at in ("", "step_")
    },
    **{name: f"$C_{{{name[1:]}}}$" for name in elastic_constants(3)},
    **{f"L{axis}": f"$L_{axis}$" for axis in AXES},
}


def by_size(value: Value) -> tuple[list[float], Value]:
    """Sorts as usual, but puts a mesh or a box of 64x32 before one of 128x64."""
    sides = isinstance(value, str) and re.fullmatch(
        r"[0-9]+(\.[0-9]+)?(x[0-9]+(\.[0-9]+)?)*", value
    )
    return list(map(float, sides[0].split("x"))) if sides else [], value


def plain(text: str) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    text = " ".join(text.split())
    return (text if len(text) <= 40 else f"{text[:19]}…{text[-20:]}").replace("$", r"\$")


def _stem_and_index(name: str) -> tuple[str, str]:
    """A field's name in two parts: `phi` and `a` for phi_a, and `n` and `1` for n1."""
    parts = re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|([0-9]+))", name)
    return (parts[1], parts[2] or parts[3]) if parts else (name, "")


def field_tex(name: str) -> str:
    """A field's symbol as mathematics, without the dollar signs. Words stay upright."""

    def letters(part: str) -> str:
        if part in GREEK:
            return f"\\{part}"
        return part if len(part) == 1 and part != "_" else rf"\mathrm{{{upright(part)}}}"

    def upright(word: str) -> str:
        return word.replace("_", r"\_")

    stem, index = _stem_and_index(name)
    return letters(stem) + (f"_{{{letters(index)}}}" if index else "")


def field_symbol(name: str) -> str:
    """A field's symbol on a figure, such as φ for phi."""
    return f"${field_tex(name)}$"


def field_text(name: str) -> str:
    """A field's symbol in plain text, for a caption or a page."""
    stem = _stem_and_index(name)[0]
    return GREEK.get(stem, stem) + name.removeprefix(stem)


def symbol(key: str) -> str:
    if key.startswith("psi0."):  # the mean of that field
        return rf"$\overline{{{field_tex(key.removeprefix('psi0.'))}}}$"
    variable, field = split_field(key)
    if field and variable == "chemical_potential":
        return rf"$\mu_{{{field_tex(field)}}}$"
    if field:
        return f"{variable} of {field_symbol(field)}"
    return SYMBOLS.get(key, key.split(".")[-1].replace("_", " "))


def number(value: Value) -> str:
    if isinstance(value, str):
        return plain(value)
    return str(value) if isinstance(value, int) else f"{value:g}".replace("-", "−")


def rounded(value: Value, digits: int = 4) -> str:
    return number(float(f"{value:.{digits}g}") if isinstance(value, float) else value)


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}" + "s" * int(count != 1)


def step_size(tau: float) -> str:
    exponent = math.log2(tau)
    return f"$2^{{{exponent:.0f}}}$" if exponent.is_integer() and exponent < -2 else number(tau)


def describe(values: Mapping[str, Value], keys: Iterable[str] | None = None) -> str:
    """For example "ε = 0.25, r = 0". A case is told by its keys, and not by its number."""
    keys = values if keys is None else keys
    shown = (key for key in keys if key != CASE and values[key] != "")
    parts = (
        (f"{symbol(key)} = " if key not in (NAME, STATE) else "") + number(values[key])
        for key in shown
    )
    return ", ".join(parts)


def with_powers_of_ten(description: str) -> str:
    """With a value such as 2e−05 written as 2 × 10⁻⁵."""

    def written(found: re.Match[str]) -> str:
        factor = "" if found[1] == "1" else rf"{found[1]} \times "
        return f"${factor}10^{{{int(found[2].replace('−', '-'))}}}$"

    return re.sub(r"(?m)(?<== )([\d.]+)e([−+]\d+)(?=,|$)", written, description)


def wrap(description: str, width: int) -> str:
    """Break a description between its keys."""
    words = " ".join(
        part.replace(" ", "\0") for part in description.replace(", ", ",\n").split("\n")
    )
    lines = textwrap.wrap(words, width, break_long_words=False, break_on_hyphens=False)
    return "\n".join(lines).replace("\0", " ")
