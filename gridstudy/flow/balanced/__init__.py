"""The balanced AC and DC power flow on gridstudy's kernels."""
