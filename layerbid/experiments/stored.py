"""The results in a finished run folder, of whichever kind."""

from layerbid.execution.run_folder import RunFolder
from layerbid.experiments.audit.results import AuditResults
from layerbid.experiments.equilibrium.results import EquilibriumResults
from layerbid.experiments.experiment import Results, read_results
from layerbid.experiments.proof.results import ProveResults
from layerbid.experiments.repair import RepairResults
from layerbid.experiments.reproduce.results import ReproduceResults
from layerbid.experiments.training.results import TrainResults

MODELS: dict[str, type[Results]] = {
    "repair": RepairResults,
    "audit": AuditResults,
    "prove": ProveResults,
    "train": TrainResults,
    "equilibrium": EquilibriumResults,
    "reproduce": ReproduceResults,
}


def load_results(folder: RunFolder) -> Results:
    kind, file = folder.result_file(MODELS)
    return read_results(file, MODELS[kind])


def kind_of(results: Results) -> str:
    return next(kind for kind, model in MODELS.items() if isinstance(results, model))
