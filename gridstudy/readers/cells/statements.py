"""What the titles, comments and footers around a table say about its columns and their units."""

import re
from dataclasses import dataclass

from gridstudy.errors import name_some, quoted
from gridstudy.readers.cells.units import BRACKETS, Unit, find_unit
from gridstudy.readers.reading import Reading

# "time in UTC, electricity in kW", "P: PV system power (W)", "T = Temperature (in 0.1 °C)" and
# "GHI Units: W/m2".
_ENTRY = re.compile(
    r"(?:^[#\s]*(?:[Uu]nits: )?|[,;] )([^,;:=]{1,60}?)(?:(?: [Uu]nits?)? ?[:=] ?| in )([^,;]+)"
)
# "T2M Temperature (°C)" and "# 7. GHI. Global irradiation (Wh/m2)".
_DESCRIBED = re.compile(r"[#\s]*\d+\. ([^.]+)\.|(\S*)")
_DECLARED = re.compile(
    r"(?i)\W*(?:units?(?: of measure(?:ment)?)?|uom|eenheid|(?:ma[sß]+)?einheit|enhe[td]|yksikkö"
    r"|unit[ée])[\s:=]+(.+)"
)
# A unit after a figure is a rating or a total, and says nothing about the columns.
_MENTION = re.compile(
    r"(?<![\w/])(?<!\d )(?:[^\W\d]{1,5}|[€£$]) ?/ ?(?i:[km]wh)\b"
    r"|(?<![\w/])(?<!\d )(?:(?i:[kmg]wh?(?:/h)?|[km]varh?)|Wh|(?:(?<=in )|(?<=[(\[]))W)"
    r"(?![\w/]| m-2)"
)
_HAS_ITS_OWN_VALUE = re.compile(r"[)\]:=]:? ?-?\d[\d.,]*$")
_MULTIPLE = re.compile(r"(?:in )?(?:x ?)?(0[.,]0*1|10+) ?(\D.*)")


@dataclass(frozen=True)
class Statements:
    """`legend` has what is said of each name. The units are those said of the table as a whole."""

    reading: Reading
    legend: dict[str, str]
    declared: Unit | None
    mentioned: dict[Unit, str]

    def of_column(self, header: str) -> tuple[float, Unit] | None:
        """A column's unit by the legend or its known export, and the factor to that unit."""
        said, export = self.legend.get(header.casefold(), ""), self.reading.export
        texts = [said, *BRACKETS.findall(said), export.unit_of(header) if export else ""]
        for text in filter(None, texts):
            if unit := find_unit(text):
                return 1, unit
            if (multiple := _MULTIPLE.fullmatch(text)) and (unit := find_unit(multiple[2])):
                return float(multiple[1].replace(",", ".")), unit
        return None

    def of_table(self, quantities: tuple[str, ...] = ("",), *, option: str) -> Unit | None:
        """The unit for columns that state none. One that is only mentioned draws a warning."""
        if self.declared and self.declared.quantity.startswith(quantities):
            return self.declared
        units = [unit for unit in self.mentioned if unit.quantity.startswith(quantities)]
        if len(units) == 1:
            self.reading.repairs.append(
                f"Columns without a unit were taken to be in {units[0].name}, as the file says "
                f"{quoted(self.mentioned[units[0]])}. Set {option} if that is wrong."
            )
            return units[0]
        if units:
            self.reading.repairs.append(
                f"The file's titles name {name_some(unit.name for unit in units)}, but not for "
                f"which columns. Set {option}."
            )
        return None


def read_statements(reading: Reading) -> Statements:
    headers = {header.casefold() for header in reading.headers}
    legend: dict[str, str] = {}
    mentioned: dict[Unit, str] = {}
    declared = None
    for title in reading.titles:
        entries = {name.strip().casefold(): said.strip() for name, said in _ENTRY.findall(title)}
        name = "".join(_DESCRIBED.findall(title)[0]).casefold()
        if not entries and name in headers and BRACKETS.search(title):
            entries = {name: title}
        cells = title.split(", ")  # a row of a table of parameters
        if not entries and cells[0].casefold() in headers and find_unit(cells[-1]):
            entries = {cells[0].casefold(): cells[-1]}
        legend = entries | legend
        if (found := _DECLARED.fullmatch(title)) and (unit := find_unit(found[1])):
            declared = declared or unit
        elif not (entries.keys() & headers or _HAS_ITS_OWN_VALUE.search(title)):
            mentioned |= {u: title for text in _MENTION.findall(title) if (u := find_unit(text))}
    return Statements(reading, legend, declared, {} if reading.export else mentioned)
