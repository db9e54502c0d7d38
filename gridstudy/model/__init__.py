"""A net and its profiles: checked, tidied and compiled to arrays."""
