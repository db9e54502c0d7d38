"""The currency of prices, wherever the file names it, and their value in euros."""

import re

from gridstudy.caveats.series import READING_ASSUMED
from gridstudy.errors import name_some, quoted
from gridstudy.readers.cells.columns import RawTable
from gridstudy.readers.cells.units import CURRENCIES, MONEY_WORDS, UNITS, Unit, words_of
from gridstudy.readers.reading import Reading

_CURRENCY_HEADER = re.compile(r"(?i)currency|valuta|w(ä|ae|a)hrung|valuutta|devise|munteenheid")
_SIGN = re.compile(r"[€£¥]|\$(?![a-z])")
# These are also ordinary words, so they count only in capitals.
_ALSO_WORDS = ("TRY", "RON", "CAD")
_CROWNS = ("kr", "SEK", "NOK", "DKK", "ISK")


def currency_in(text: str) -> str | None:
    """The currency that a text names; of several, the first that is not the euro."""
    codes = [
        MONEY_WORDS.get(word.casefold()) or (word if word.upper() in _ALSO_WORDS else word.upper())
        for word in (*words_of(text), *_SIGN.findall(text))
    ]
    named = sorted((code for code in codes if code in CURRENCIES), key=lambda code: code == "EUR")
    return named[0] if named else None


def currency_of_table(table: RawTable, reading: Reading) -> str | None:
    """The currency by a column of currencies, or else by a title or a footer."""
    for column in table.columns[:100]:
        if _CURRENCY_HEADER.search(column.name):
            named = {code for text in column.labels()[1][:100] if (code := currency_in(text))}
            if len(named) > 1:
                reading.refuse(
                    f"column {quoted(column.name)} has {name_some(sorted(named))}. Keep the rows "
                    "of one currency."
                )
            if named:
                return named.pop()
    return currency_in(" ".join(reading.titles))


def rate_of(currency: str, reading: Reading) -> float | None:
    """The euros per unit that the user gave. "kr" is whichever crown has a rate."""
    rates = {code.casefold(): rate for code, rate in (reading.eur_per or {}).items()}
    codes = _CROWNS if currency == "kr" else (currency,)
    return next((rates[code.casefold()] for code in codes if code.casefold() in rates), None)


def in_euros(
    name: str, unit: Unit | None, currency: str | None, reading: Reading
) -> tuple[float, Unit | None]:
    """The factor that turns a column into euros, and its unit then. No rate is a problem."""
    if currency is None or currency == "EUR":
        return 1, unit
    if (rate := rate_of(currency, reading)) is None:
        reading.problems.append(
            f"{quoted(name)} is in {unit.name if unit and unit.currency == currency else currency}"
            f', not euros. Set eur_per={{"{currency}": ...}} to the euros that one {currency} is '
            "worth."
        )
    else:
        reading.notes.append(
            READING_ASSUMED(f"Prices were converted at {rate:g} EUR per {currency} throughout.")
        )
    if unit is None or not unit.quantity.startswith("price"):
        return rate or 1, None
    return (rate or 1) * unit.size, UNITS["eur/mwh"]
