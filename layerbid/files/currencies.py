"""The signs and names of currencies, and the rule that one input keeps to one currency.

Nothing is ever converted. A currency matters because two of them must not meet, and because it
hints at which mark is the decimal one.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache

from layerbid.errors import InputError

# How each currency is written, besides its code. These usually come with a decimal point.
_WITH_POINT = {
    "USD": "$ US$ $US U$S dollar dollars",
    "CAD": "$ C$ CA$ CAN$ $CA dollar dollars",
    "AUD": "$ A$ AU$ dollar dollars",
    "NZD": "$ NZ$",
    "HKD": "$ HK$",
    "SGD": "$ S$",
    "TWD": "$ NT$ 元",
    "MXN": "$ MX$ Mex$",
    "GBP": "£ pound pounds",
    "CHF": "Fr Fr. SFr SFr.",
    "JPY": "¥ JP¥ 円 yen",
    "CNY": "¥ CN¥ 元 RMB yuan",
    "KRW": "₩ 원 won",
    "INR": "₹ ₨ Rs Rs. Re Re. रु रु. rupee rupees",
    "PKR": "₨ Rs Rs.",
    "LKR": "₨ Rs Rs.",
    "BDT": "৳ Tk Tk.",
    "THB": "฿ บาท baht",
    "MYR": "RM",
    "PHP": "₱",
    "ILS": "₪ NIS",
    "AED": "Dh Dhs د.إ",
    "SAR": "SR ﷼ ر.س",
    "NGN": "₦",
    "KES": "KSh KSh.",
    "PEN": "S/ S/.",
    # A hundredth is a currency of its own here, or else 99¢ would beat $2.
    "cent": "¢ c ct ct. cts cents",
    "pence": "p",
}
# These usually come with a decimal comma.
_WITH_COMMA = {
    "EUR": "€ euro euros",
    "BRL": "R$",
    "ARS": "$ AR$",
    "CLP": "$",
    "COP": "$",
    "SEK": "kr kr. Skr",
    "NOK": "kr kr. Nkr",
    "DKK": "kr kr. Dkr",
    "ISK": "kr kr.",
    "CZK": "Kč Kc",
    "PLN": "zł zl",
    "HUF": "Ft",
    "RON": "lei",
    "BGN": "лв лв.",
    "RSD": "din din. дин дин.",
    "RUB": "₽ руб руб. р.",  # noqa: RUF001
    "UAH": "₴ грн грн.",
    "KZT": "₸ тг",
    "TRY": "₺ TL",
    "IDR": "Rp Rp.",
    "VND": "₫ đ",
    "ZAR": "R",
}
_SPELLINGS = {code: [code, *own.split()] for code, own in (_WITH_POINT | _WITH_COMMA).items()}
_KNOWN = sorted({sign for own in _SPELLINGS.values() for sign in own}, key=lambda x: (-len(x), x))
# Unicode's currency symbols.
SYMBOL = r"[$¢-¥֏؋৲৳૱௹฿៛₠-⃀﷼]"
# Any symbol and any three capitals will do too, so a currency need not be listed to be read.
SIGN = rf"(?:[A-Z]{{1,3}}{SYMBOL}|(?i:{'|'.join(map(re.escape, _KNOWN))})|{SYMBOL}|[A-Z]{{3}})"

# Each sign that the current input has used, with the first amount that had it.
_seen: ContextVar[dict[str, str] | None] = ContextVar("currencies", default=None)


@lru_cache
def _currencies(sign: str) -> frozenset[str]:
    """Return the currencies that a sign can stand for."""
    # In USD$, the code says it all.
    name = re.sub(rf"(?<=[A-Z]{{3}}){SYMBOL}", "", sign).casefold()
    found = [code for code, own in _SPELLINGS.items() if name in map(str.casefold, own)]
    return frozenset(found or [name])


def customary_mark(sign: str) -> str | None:
    """Return "point" or "comma" for the decimal mark that goes with a sign, if that is known."""
    if _currencies(sign) & _WITH_POINT.keys():
        return "point"
    return "comma" if _currencies(sign) & _WITH_COMMA.keys() else None


@contextmanager
def one_currency() -> Iterator[None]:
    """Hold all the amounts that are read in the block, and in any around it, to one currency."""
    seen = _seen.get()
    token = _seen.set({} if seen is None else seen)
    try:
        yield
    finally:
        _seen.reset(token)


def admit(sign: str, written: str, noun: str) -> None:
    """Record that an amount was written with this sign, or refuse it for a second currency."""
    seen = _seen.get()
    if seen is None or sign in seen:
        return
    for other, first in seen.items():
        if not _currencies(sign) & _currencies(other):
            raise InputError(
                f"the {noun} is in {sign} ({written!r:.40}), but {first!r:.40} is in {other}; "
                "convert them to one currency"
            )
    seen[sign] = written
