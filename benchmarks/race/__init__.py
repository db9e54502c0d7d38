"""The nets and the contenders of benchmarks/power_flow.py."""
