"""pandapower: the reference of the self-check, and the engine for what the kernels lack."""
