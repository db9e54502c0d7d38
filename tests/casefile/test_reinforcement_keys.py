import pytest
from pydantic import ValidationError

from gridstudy.casefile.reinforcement import ReinforcementKeys
from gridstudy.errors import InputError
from tests.studies.village import village_net


def test_given_prices_replace_their_defaults_and_leave_the_others():
    keys = ReinforcementKeys(cables={"NAYY 4x150 SE": 7}, trench_setup_eur=5)
    catalogue = keys.catalogue(village_net())
    assert (catalogue.cables, catalogue.trench_setup_eur) == ({"NAYY 4x150 SE": 7}, 5)
    assert catalogue.defaults == ("trench_eur_per_km", "transformers")


def test_an_unknown_type_is_named():
    with pytest.raises(InputError, match="NAYY 4x151"):
        ReinforcementKeys(cables={"NAYY 4x151": 7}).catalogue(village_net())


@pytest.mark.parametrize("keys", [{"measures": ["dig"]}, {"transformers": {"Large": -1}}])
def test_an_unknown_measure_and_a_negative_price_are_refused(keys):
    with pytest.raises(ValidationError, match=next(iter(keys))):
        ReinforcementKeys(**keys)
