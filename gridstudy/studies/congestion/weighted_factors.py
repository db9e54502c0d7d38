"""The table of weighted loss factors in a congestion report."""

from collections.abc import Iterator

from gridstudy.casefile.study import Findings
from gridstudy.report.document import Block, Table, Text
from gridstudy.report.wording import count

_HEADINGS = {
    "period": "Period",
    "band": "Band",
    "bus": "Bus index",
    "name": "Bus",
    "feed_in_percent": "Feed-in factor (%)",
    "draw_percent": "Draw factor (%)",
    "flat_percent": "Flat factor (%)",
    "capped": "Capped",
    "feed_in_mwh": "Fed in (MWh)",
    "draw_mwh": "Drawn (MWh)",
    "hours": "Counted (h)",
    "left_out_hours": "Left out (h)",
    "start": "From",
    "end": "Until",
}


def weighted_factor_blocks(findings: Findings) -> Iterator[Block]:
    if (table := findings.tables.get("loss_factors")) is None:
        return
    figures, unused = findings.figures, []
    sentences = [
        "A factor is the rise in losses for a little more of what a bus feeds in or draws, in "
        f"percent of that energy. The reference ({figures['loss_reference']}) makes up the "
        "difference. A negative factor relieves the losses, and a bus without such energy has "
        "none. The flat factor is that of a constant feed-in; a constant draw has its opposite."
    ]
    if hours := figures.get("loss_day_hours"):
        sentences.append(f"Day is from {hours} o'clock, Monday to Friday, and night is the rest.")
    else:
        unused.append("band")
    if cap := figures.get("loss_cap_percent"):
        capped = count(int(table["capped"].sum()), "row")
        sentences.append(f"The cap of {cap:g} % either way holds back {capped}.")
    else:
        unused.append("capped")
    if not table["left_out_hours"].any():
        unused.append("left_out_hours")
    yield Text(" ".join(sentences))
    shown = table.drop(columns=unused).astype({"bus": str}).rename(columns=_HEADINGS)
    yield Table(shown, "Weighted loss factors. By period and bus.", most_rows=12)
