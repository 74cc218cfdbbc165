"""The ways in which an attempt at a proof can end without a verdict."""


class UndecidedError(Exception):
    """Why there is neither a proof nor a lie, and what the author could change."""


class OutOfBudgetError(UndecidedError):
    """More paths, or more of Z3's steps, might have settled it."""


class DoubtedError(UndecidedError):
    """The mechanism does something that rules out a proof, however it is traced."""


class OutOfMemoryError(UndecidedError):
    """The proof reached its bound on memory, so nothing more is tried."""
