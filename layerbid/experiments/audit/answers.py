"""The questions that a report opens with, answered from the verdicts."""

from collections.abc import Mapping

from layerbid.experiments.audit.results import Answer, MechanismResult
from layerbid.experiments.audit.verdicts import count

QUESTIONS = {
    "Are Algorithm 2's payments truthful?": {
        "As printed": "alg2-printed",
        "Repaired": "alg2-repaired",
    },
    "Is Algorithm 6 truthful?": {"As printed": "alg6-printed", "Repaired": "alg6-repaired"},
    "Is VCG with the approximation truthful?": {"": "vcg-approx"},
}
WORDS = {"manipulable": "no", "no-violation": "yes, wherever we searched", "undecided": "undecided"}


def answer(results: Mapping[str, MechanismResult], *, chosen: bool) -> list[Answer]:
    """The paper's three questions and, if the user chose the mechanisms, one for each other one."""
    questions = dict(QUESTIONS)
    asked = {name for forms in QUESTIONS.values() for name in forms.values()}
    if chosen:
        questions |= {f"Is {name} truthful?": {"": name} for name in results if name not in asked}
    answers = []
    for question, forms in questions.items():
        if not any(name in results for name in forms.values()):
            continue
        words = {
            form: WORDS[results[name].verdict] if name in results else "not audited"
            for form, name in forms.items()
        }
        answers.append(
            Answer(
                question=question,
                answer=" ".join(
                    f"{form}: {word}." if form else f"{word.capitalize()}."
                    for form, word in words.items()
                ),
                evidence=[
                    evidence(name, results[name]) for name in forms.values() if name in results
                ],
            )
        )
    return answers


def evidence(name: str, result: MechanismResult) -> str:
    searched = f"{count(result.bids_tried, 'bid')} in {count(result.domain.markets, 'market')}"
    if result.verdict == "no-violation":
        return f"{name}: none of {searched} beat the truth."
    if result.verdict == "undecided":
        return f"{name}: no confirmed lie among {searched}; {result.reason}."
    if result.share_with_lie and result.share_with_lie.mean:
        return (
            f"{name}: someone can gain in {100 * result.share_with_lie.mean:.3g}% of the drawn "
            f"profiles, by up to {result.largest_gain:.4g}."
        )
    return f"{name}: no lie pays at the drawn values, but one does at other values or rival bids."
