"""The [reinforcement] table: what may be built, and at which prices."""

from pandapower import pandapowerNet

from gridstudy.casefile.options import keys_of
from gridstudy.planning.reinforcement import plan_reinforcement
from gridstudy.planning.reinforcement.catalogue import Catalogue, read_catalogue
from gridstudy.planning.reinforcement.works import Measure
from gridstudy.ranges import NotNegative

_Keys = keys_of(
    plan_reinforcement,
    "measures cables trench_eur_per_km transformers eur_per_trench",
    measures=tuple[Measure, ...] | None,
    cables=dict[str, NotNegative] | None,
    trench_eur_per_km=NotNegative | None,
    transformers=dict[str, NotNegative] | None,
    eur_per_trench=NotNegative,
)


class ReinforcementKeys(_Keys):  # type: ignore[misc, valid-type]
    """What may be built, and at which prices. A report names the default prices that it used."""

    def catalogue(self, net: pandapowerNet) -> Catalogue:
        """The prices, with their types checked against the net."""
        prices = set(ReinforcementKeys.model_fields) - {"measures"}
        return read_catalogue(net, **self.model_dump(include=prices))
