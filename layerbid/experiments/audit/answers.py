"""The questions that a report opens with, answered from the verdicts."""

from collections.abc import Mapping

from layerbid.experiments.audit.results import Answer, MechanismResult
from layerbid.files.money import show_given, show_rounded
from layerbid.files.numbers import count
from layerbid.mechanisms.names import built_in_name

QUESTIONS = {
    "Are Algorithm 2's payments truthful?": {
        "As printed": "alg2-printed",
        "With critical bids": "alg2-repaired",
    },
    "Is Algorithm 6 truthful?": {
        "As printed": "alg6-printed",
        "With critical bids": "alg6-critical",
    },
    "Is VCG with the approximation truthful?": {"": "vcg-approx"},
}


def answer(
    results: Mapping[str, MechanismResult], *, chosen: bool, tolerance: float | None
) -> list[Answer]:
    """Answer the paper's three questions, and one for each other mechanism that was `chosen`."""
    questions = {
        question: {form: built_in_name(name) for form, name in forms.items()}
        for question, forms in QUESTIONS.items()
    }
    asked = {name for forms in questions.values() for name in forms.values()}
    if chosen:
        questions |= {f"Is {name} truthful?": {"": name} for name in results if name not in asked}
    answers = []
    for question, forms in questions.items():
        if not any(name in results for name in forms.values()):
            continue
        words = {
            form: in_words(results[name], tolerance) if name in results else "not audited"
            for form, name in forms.items()
        }
        answers.append(
            Answer(
                question=question,
                answer=" ".join(
                    f"{form}: {word}." if form else f"{word[0].upper()}{word[1:]}."
                    for form, word in words.items()
                ),
                evidence=[
                    evidence(name, results[name]) + _also_invalid(results[name])
                    for name in forms.values()
                    if name in results
                ],
            )
        )
    return answers


def in_words(result: MechanismResult, tolerance: float | None) -> str:
    """Put a result into a few words. An empty or invalid mechanism never gets a yes."""
    failures = [example.fault(name) for name, example in result.examples.items()]
    invalid = f"invalid: {'; '.join(failures)}" if failures else ""
    notion = " in expectation" if result.every_coin else ""
    if result.verdict == "manipulable":
        return "no"
    if result.nothing_at_stake:
        also = f" (and {invalid})" if failures else ""
        return f"nothing was at stake, so this tests nothing: {result.nothing_at_stake}{also}"
    if result.verdict == "undecided" or failures:
        found = "undecided" if result.verdict == "undecided" else f"no lie was found{notion}"
        return f"{invalid} ({found})" if failures else found
    claim = "yes" if tolerance is None else f"truthful to within {show_given(tolerance)}"
    return f"{claim}{notion}, {_grounds(result)}"


def _grounds(result: MechanismResult) -> str:
    """Say what a yes rests on."""
    proofs, markets = result.proofs, result.domain.markets
    if proofs.every_market:
        return f"{proofs.claim}, and no lie among {count(result.bids_tried, 'bid')}"
    if result.proved_part:
        return f"wherever we searched; {result.proved_part}"
    if proofs.proved == proofs.attempted == markets == 1:
        return f"proved for {proofs.bids()} in this market"
    if proofs.proved_at_stake:
        return f"{proofs.claim} and searched in {markets:,}"
    return "wherever we searched"


def _also_invalid(result: MechanismResult) -> str:
    """Mention the failed checks of a manipulable mechanism, whose answer is just "no"."""
    failures = "; ".join(example.fault(name) for name, example in result.examples.items())
    return f" It is invalid too: {failures}." if failures and result.witness else ""


def evidence(name: str, result: MechanismResult) -> str:
    searched = f"{count(result.bids_tried, 'bid')} in {count(result.domain.markets, 'market')}"
    if result.domain.typed:
        searched = count(result.bids_tried, "report")
    elif result.markets_at_stake is not None:
        searched += f" ({result.markets_at_stake:,} at stake)"
    if result.every_coin and result.expectation and result.every_coin.verdict != "no-violation":
        found = "a lie pays" if result.witness else "no lie was found to pay"
        return f"{name}: {found} on average in {result.expectation.text}."
    if result.verdict == "no-violation":
        return f"{name}: none of {searched} beat the truth."
    if result.verdict == "undecided":
        return f"{name}: no confirmed lie among {searched}; {result.reason}."
    if result.share_with_lie and result.share_with_lie.mean:
        gain = show_rounded(result.largest_gain, result.domain.tick, digits=4)
        profiles = "all" if result.domain.searcher == "enumeration" else "the drawn"
        share = f"{100 * result.share_with_lie.mean:.3g}% of {profiles} profiles"
        by = f", by up to {gain}" if result.largest_gain or not result.domain.typed else ""
        return f"{name}: someone can gain in {share}{by}."
    if result.domain.typed:
        return f"{name}: no lie was found at the drawn types, but one pays at others."
    return (
        f"{name}: no lie pays at the drawn values, but one does at other values, bids or markets."
    )
