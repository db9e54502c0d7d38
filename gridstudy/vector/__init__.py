"""What all kernels share: vector lanes, compiling, threads and memory."""
