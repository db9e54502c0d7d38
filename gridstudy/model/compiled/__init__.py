"""A net under its profiles, as the arrays that the kernels take."""
