"""The column of a bus profile that takes active power on each phase."""

PROFILE_COLUMNS = {"abc": "p_mw", "a": "p_a_mw", "b": "p_b_mw", "c": "p_c_mw"}
