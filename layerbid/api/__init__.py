"""The experiments from Python, with results that show themselves in a notebook.

Users take these names from `layerbid` itself. Each is imported on first use.
"""

from layerbid.lazy import lazy_names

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
