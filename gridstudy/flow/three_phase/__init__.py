"""The unbalanced power flow, method="3ph"."""
