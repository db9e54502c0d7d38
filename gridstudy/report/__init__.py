"""Sections of text, tables and figures, written as HTML, Markdown or xlsx."""

import lazy_loader

# Loaded on first use, since matplotlib is slow to import.
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["plots"])
