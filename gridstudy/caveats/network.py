"""The caveats on a net and its power flow."""

from gridstudy.caveats.caveat import Kind

PHASES_NOT_CHECKED = Kind(
    "phases_not_checked", "note", "A low-voltage net was solved with every load balanced."
)
CHECKED_BY_BALANCE = Kind(
    "checked_by_balance",
    "note",
    "pandapower could not confirm a step, so its power balance was checked instead.",
)
CONTROLLERS_IGNORED = Kind(
    "controllers_ignored",
    "blocks",
    "Controllers did not act. It is only a note if all of them are tap controllers.",
    "the net's controllers did not act",
    "Give their effect as profiles, and take them out of service.",
)
DC_LINES_LEFT_OUT = Kind(
    "dc_lines_left_out",
    "blocks",
    "The DC lines of a MATPOWER case were not loaded. It is only a note if none carries power.",
    "the case's DC lines were left out",
    "Add them with pandapower.create_dcline, and use the net as saved by pandapower.to_json.",
)
ENGINE_FAULT = Kind(
    "engine_fault",
    "blocks",
    "pandapower solved a net that it is known to get wrong.",
    "pandapower is known to get this net wrong",
    "Use the fast solver, or give the elements at each bus the same voltage dependence.",
)
LOAD_CUT_OFF = Kind("load_cut_off", "note", "Load without a path to a source is not in the flows.")
NET_DATA_ASSUMED = Kind(
    "net_data_assumed", "note", "A value that the net lacks was assumed, or a model simplified."
)
NET_DATA_LEFT_OUT = Kind(
    "net_data_left_out", "note", "A part of a net's file that no power flow reads was not loaded."
)
NET_DATA_SUSPECT = Kind(
    "net_data_suspect", "note", "A value in the net or its profiles looks wrong, and was used."
)
OPTIONS_IGNORED = Kind(
    "options_ignored", "note", "The method does not follow some of net.user_pf_options."
)
POWER_ON_ABSENT_PHASE = Kind(
    "power_on_absent_phase",
    "blocks",
    "A bus has one or two phases, and its power was put on others too, as a balanced method does.",
    "power was put on phases that the net does not have",
    'Use method = "3ph" and give each load its phase, for cars by phases = "home" under [ev].',
)
PROFILE_IGNORED = Kind("profile_ignored", "note", "A profile has no effect on the power flow.")
Q_HELD = Kind("q_held", "note", "P follows a profile, while Q keeps the value in the net's table.")
SECOND_SOLUTION = Kind(
    "second_solution",
    "blocks",
    "From its own start, runpp finds a solution on the lower branch of the nose curve.",
    "the net is near voltage collapse",
    "Lower the load at that step, or add voltage support.",
)
STEPS_UNSOLVED = Kind("steps_unsolved", "note", "Which steps have no solution, and why.")
TAP_IGNORED = Kind(
    "tap_ignored",
    "blocks",
    "A tap is off its neutral position or controlled, but its changer is not fully described. "
    "It is only a note in a DC power flow.",
    "tap positions were ignored",
    "Set tap_changer_type, tap_side, tap_neutral and tap_step_percent in the net.",
)
TAP_TABLE_MISREAD = Kind(
    "tap_table_misread",
    "blocks",
    "A transformer got filler values from its tap table, or those of another position.",
    "transformers got wrong values from their tap table",
    "Give each transformer its own id_characteristic_table, with a row for every position.",
)
UNEVEN_STEPS = Kind("uneven_steps", "note", "A gap in the time index counted as one long step.")
WRONG_Q_LIMIT = Kind(
    "wrong_q_limit",
    "blocks",
    "A generator stayed at a reactive limit that its voltage regulator would have left.",
    "generators were held at the wrong reactive limit",
    "Bring the voltage setpoints of nearby generators closer, or switch enforce_q_lims off.",
)
ZERO_SEQUENCE_ASSUMED = Kind(
    "zero_sequence_assumed", "note", "Typical values stood in for missing zero-sequence data."
)
NET_PART_LEFT_OUT = Kind(
    "net_part_left_out",
    "blocks",
    "A net's file has elements that carry power and that the model cannot represent.",
    "a part of the net was left out",
    "Replace that part in the file by its load or generation at the bus where it connects.",
)
IMPORT_DIFFERS = Kind(
    "import_differs",
    "blocks",
    "An imported net's power flow differs from its source's. It is only a note up to 0.002 pu.",
    "the imported net does not reproduce its source's power flow",
    "Simplify in the source what the caveat names, or solve it there again and save all digits.",
)
CONNECTIONS_UNSUPPLIED = Kind(
    "connections_unsupplied",
    "blocks",
    "In a net from GIS tables, connections in service have no path to a source.",
    "connections have no path to a source",
    "Mend the gaps or ids, raise tolerance_m, or mark those connections as out of service.",
)
NET_UNIT_SUSPECT = Kind(
    "net_unit_suspect",
    "blocks",
    "Consumptions, resistances or lengths in GIS tables are far too small for their stated unit. "
    "It is only a note for up to 5 % of the cables' length. Or a MATPOWER case is for one phase.",
    "values of the net seem to be in another unit",
    "Correct the unit in the file, or in GIS tables set units or decimal for that table.",
)
CONSUMPTION_ASSUMED = Kind(
    "consumption_assumed",
    "blocks",
    "Connections in GIS tables have no consumption. It is only a note if up to 5 % are empty, or "
    "up to half are 0.",
    "the consumption of connections is not known",
    "Fill in their yearly consumption, or mark them as out of service.",
)
