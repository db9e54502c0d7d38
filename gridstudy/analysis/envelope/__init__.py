"""How much more a group of buses can draw or feed in before a limit binds."""

from gridstudy.analysis.envelope.flexibility import FlexibilityEnvelope, flexibility_envelope

__all__ = ["FlexibilityEnvelope", "flexibility_envelope"]
