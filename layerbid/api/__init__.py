"""The experiments from Python, with results that show themselves in a notebook.

Users take these names from `layerbid` itself. Each is imported on first use.
"""

from typing import TYPE_CHECKING

from layerbid.lazy import lazy_names

if TYPE_CHECKING:
    from layerbid.api.assertion import assert_truthful
    from layerbid.api.auditing import Audited, audit
    from layerbid.api.equilibria import Equilibrium, solve_equilibrium
    from layerbid.api.playing import Played, play_repeatedly
    from layerbid.api.proving import Proof, prove

__all__ = [
    "Audited",
    "Equilibrium",
    "Played",
    "Proof",
    "assert_truthful",
    "audit",
    "play_repeatedly",
    "prove",
    "solve_equilibrium",
]
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "assertion": ["assert_truthful"],
        "auditing": ["Audited", "audit"],
        "equilibria": ["Equilibrium", "solve_equilibrium"],
        "playing": ["Played", "play_repeatedly"],
        "proving": ["Proof", "prove"],
    },
)
