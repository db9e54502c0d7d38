"""What was dropped, assumed or not judged, as data that reaches the verdict.

`caveat` has the types. Each other module but `accounts` and `codes` declares the kinds of one area.
"""
