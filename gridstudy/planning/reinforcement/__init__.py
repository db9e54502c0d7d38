"""The cheapest works that keep a net within its limits."""

from gridstudy.planning.reinforcement.result import Reinforcement, plan_reinforcement

__all__ = ["Reinforcement", "plan_reinforcement"]
