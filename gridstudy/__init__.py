"""Time-series power flow, EV charging, limit checks and markets on pandapower networks.

The public names are listed in ``__init__.pyi``. They load on first use, so that the command line
starts without importing pandapower.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
