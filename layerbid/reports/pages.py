"""The page that each kind of results gets, for the report and for the terminal alike."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from layerbid.experiments.experiment import Results
from layerbid.experiments.stored import kind_of
from layerbid.reports.audit_page import audit_page
from layerbid.reports.equilibrium_page import equilibrium_page
from layerbid.reports.page import Page
from layerbid.reports.proof_page import proof_page
from layerbid.reports.repair_page import repair_page
from layerbid.reports.reproduce_page import reproduce_page
from layerbid.reports.train_page import train_page

PAGES: dict[str, Callable[[Any, Path], Page]] = {
    "audit": audit_page,
    "prove": proof_page,
    "repair": repair_page,
    "train": train_page,
    "equilibrium": lambda results, folder: equilibrium_page(results),
    "reproduce": reproduce_page,
}


def page_of(results: Results, folder: Path) -> Page:
    return PAGES[kind_of(results)](results, folder)
