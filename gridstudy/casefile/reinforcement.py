"""The [reinforcement] table: what may be built, and at which prices."""

from typing import Any, Literal

from pandapower import pandapowerNet
from pydantic import field_validator

from gridstudy.casefile.options import keys_of
from gridstudy.planning.reinforcement import plan_reinforcement
from gridstudy.planning.reinforcement.catalogue import Catalogue, read_catalogue
from gridstudy.planning.reinforcement.works import Measure
from gridstudy.ranges import NotNegative

_Keys = keys_of(
    plan_reinforcement,
    "measures cables trench_eur_per_km transformers trench_setup_eur",
    measures=tuple[Measure, ...] | None,
    cables=dict[str, NotNegative] | None,
    trench_eur_per_km=NotNegative | None,
    transformers=dict[str, NotNegative] | None,
    trench_setup_eur=NotNegative,
)


class ReinforcementKeys(_Keys):  # type: ignore[misc, valid-type]
    """What may be built, and at which prices. A report names the default prices that it used."""

    source_vm_pu: tuple[float, float] | Literal["net"] | None = None
    """The lowest and the highest voltage of the sources, such as [0.98, 1.03]. The works hold at
    both, at every step. Or "net", for the set points or profiles that the sources have."""

    @field_validator("source_vm_pu", mode="before")
    @classmethod
    def _check_source(cls, given: Any) -> Any:
        pair = isinstance(given, list | tuple) and len(given) == 2
        numbers = pair and all(type(each) in (int, float) for each in given)
        if given != "net" and not (numbers and 0.8 <= given[0] <= given[1] <= 1.2):
            raise ValueError(
                "give the lowest and the highest voltage from 0.8 to 1.2, such as [0.98, 1.03], "
                'or "net" for the set points that the sources have.'
            )
        return given

    @property
    def source_range(self) -> tuple[float, float] | None:
        return None if self.source_vm_pu == "net" else self.source_vm_pu

    def catalogue(self, net: pandapowerNet) -> Catalogue:
        """The prices, with their types checked against the net."""
        prices = set(ReinforcementKeys.model_fields) - {"measures", "source_vm_pu"}
        return read_catalogue(net, **self.model_dump(include=prices))
