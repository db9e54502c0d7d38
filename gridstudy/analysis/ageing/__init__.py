"""Transformer temperatures and loss of life by IEC 60076-7."""

from gridstudy.analysis.ageing.life import TransformerAgeing, transformer_ageing

__all__ = ["TransformerAgeing", "transformer_ageing"]
