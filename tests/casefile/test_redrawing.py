from gridstudy.casefile.redrawing import DrawsKey, with_draws
from gridstudy.casefile.study import Findings, Log


class Seeded(DrawsKey):
    seed: int = 0


def test_a_pass_that_other_draws_do_not_share_is_qualified():
    def run(case, log):
        return Findings("violation" if case.seed == 2 else "ok", "It fits.", {"x": case.seed}, {})

    case, log = Seeded(draws=4), Log()
    found = with_draws(run(case, log), case, log, run, ["x", "absent"])
    assert found.tables["draws"].loc["x", ["lowest", "highest", "mean"]].tolist() == [0, 3, 1.5]
    assert "1 of 4 end otherwise" in found.answer
    assert [caveat.effect for caveat in log.caveats()] == ["qualifies"]
