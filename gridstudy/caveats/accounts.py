"""Where the energy of an input went."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Account:
    """offered + filled = used + rejected + outside + withheld, all in kWh.

    `offered` is what the input holds, and `filled` what was put in its gaps. `rejected` is in rows
    that could not be used, and `outside` lies beyond the period. `withheld` lies within it, but
    never reached the net: cars went without it, or its element was out of service.

    Each term is measured on its own, never as the rest of the others, so that the sum checks them.
    """

    input: str
    offered_kwh: float
    filled_kwh: float = 0.0
    used_kwh: float
    rejected_kwh: float = 0.0
    outside_kwh: float = 0.0
    withheld_kwh: float = 0.0
