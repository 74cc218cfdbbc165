"""An audit from Python."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import PrivateAttr

from layerbid.api.arguments import MarketLike, carry_out, prepare
from layerbid.experiments.audit.results import AuditResults
from layerbid.experiments.audit.run import Audit
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.files.documents import dump_json
from layerbid.mechanisms.registry import MechanismLike, MechanismSpec


class Audited(AuditResults):
    """The contents of `audit.json`. It shows as a table, and can write the report."""

    _audit: Audit = PrivateAttr()

    def write_report(self, folder: str | PathLike[str]) -> Path:
        """Write the run folder: the report, `audit.json`, the witnesses and any saved proofs.

        Args:
            folder: Where to write. It is made if it does not exist.

        Returns:
            The path of `report.html`.

        Raises:
            InputError: The folder holds another run.
        """
        from layerbid.reports.write import REPORT, write_report

        with self._audit.claimed_folder(Path(folder)) as claimed:
            claimed.write("audit.json", dump_json(self.model_dump(mode="json")))
            files = {x.file: dump_json(x.as_market_data()) for x in self.witnesses()}
            for name, content in {**files, **(self._audit.kept_files or {})}.items():
                claimed.write(name, content)
            write_report(claimed, self)
        return claimed.path / REPORT

    def __str__(self) -> str:
        from layerbid.reports.summaries import show_results
        from layerbid.reports.terminal import captured

        with captured() as text:
            show_results(self)
        return text.getvalue().strip("\n")

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from layerbid.reports.write import as_fragment

        return as_fragment(self)


def audit(
    mechanism: MechanismLike | Iterable[MechanismLike],
    market: MarketLike | None = None,
    *,
    workers: int | None = 1,
    address: str | None = None,
    out: str | PathLike[str] | None = None,
    **settings: Any,
) -> Audited:
    """Search mechanisms for profitable lies, as `layerbid audit` does.

    Args:
        mechanism: A name, "file.py:function", a function or a class; or a list of them.
        market: A Market, a file or "example:NAME". Without one, markets are generated.
        workers: More than one runs on Ray, and None takes one for each core.
        address: The Ray cluster to run on, as "HOST:PORT".
        out: A folder for the report, which also lets the run resume. Without one, nothing is
            written.
        **settings: The keys of a study file, such as `markets=50` or `notion="expectation"`. One
            that has no effect gets a warning.

    Returns:
        The results, which print as a table. `results.mechanisms[name].verdict` is a verdict, and
        `results.write_report(folder)` writes the report.

    Raises:
        InputError: A mechanism, the market or a setting cannot be used.
        MechanismError: Your mechanism raised an error, or returned something that is no outcome.
    """
    mechanisms: list[Any] = [mechanism]
    if isinstance(mechanism, Iterable) and not isinstance(mechanism, str | MechanismSpec):
        mechanisms = list(mechanism)
    experiment = prepare(Audit, AuditSettings, mechanisms, market or None, settings, named=settings)
    experiment.kept_files = {}
    results = Audited.model_construct(**vars(carry_out(experiment, workers, address, out)))
    results._audit = experiment
    return results
