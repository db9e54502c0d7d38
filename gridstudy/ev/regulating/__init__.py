"""EVs as regulating power (Hoogvliet 2015; Hoogvliet, Litjens and van Sark 2017)."""

from gridstudy.ev.regulating.strategy import charge_regulating

__all__ = ["charge_regulating"]
