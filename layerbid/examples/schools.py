"""Four students rank three schools, which have one seat each. No money changes hands.

    layerbid audit --market example:schools.py:market \\
        --mechanism example:schools.py:deferred_acceptance --mechanism example:schools.py:boston

Deferred acceptance is truthful for the students. Under the Boston rule, a student gains by putting
first a school that it can get (Abdulkadiroğlu and Sönmez, "School Choice: A Mechanism Design
Approach", 2003).
"""

from layerbid import Market, typed_market
from layerbid.spaces import Ranking

# Each school's order of the students, best first.
PRIORITIES = {"x": (0, 1, 2, 3), "y": (2, 0, 3, 1), "z": (0, 3, 1, 2)}
Schools = tuple[str, ...]
Seats = tuple[list[str | None], None]


def utility(true: Schools, school: str | None, paid: int) -> int:
    return 0 if school is None else len(true) - true.index(school)


market = typed_market({name: Ranking("xyz") for name in ("s1", "s2", "s3", "s4")}, utility)


def _seats(seated: dict[str, int], students: int) -> Seats:
    schools = {student: school for school, student in seated.items()}
    return [schools.get(student) for student in range(students)], None


def deferred_acceptance(market: Market, reports: list[Schools]) -> Seats:
    """A school holds its best applicant so far, and whoever it turns away applies to the next."""
    held: dict[str, int] = {}
    left = [list(ranking) for ranking in reports]
    waiting = list(range(len(reports)))
    while waiting:
        student = waiting.pop()
        if left[student]:
            school = left[student].pop(0)
            applicants = [student, held[school]] if school in held else [student]
            held[school], *rejected = sorted(applicants, key=PRIORITIES[school].index)
            waiting += rejected
    return _seats(held, len(reports))


def boston(market: Market, reports: list[Schools]) -> Seats:
    """Schools give their seats for good to those who rank them first, then second, and so on."""
    seated: dict[str, int] = {}
    for rank in range(len(PRIORITIES)):
        for school, students in PRIORITIES.items():
            unseated = (student for student in students if student not in seated.values())
            applicants = [student for student in unseated if reports[student][rank] == school]
            if applicants and school not in seated:
                seated[school] = applicants[0]
    return _seats(seated, len(reports))
