"""The results in a finished run folder, of whichever kind."""

from layerbid.execution.run_folder import RunFolder
from layerbid.experiments.audit.results import AuditResults
from layerbid.experiments.experiment import KINDS, read_results
from layerbid.experiments.reproduce.results import ReproduceResults
from layerbid.experiments.training.results import TrainResults

AnyResults = AuditResults | TrainResults | ReproduceResults


def load_results(folder: RunFolder) -> AnyResults:
    kind, file = folder.result_file(KINDS)
    if kind == "audit":
        return read_results(file, AuditResults)
    if kind == "train":
        return read_results(file, TrainResults)
    return read_results(file, ReproduceResults)
