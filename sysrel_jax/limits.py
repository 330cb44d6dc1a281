"""Sizes past which input is refused at once, rather than left to exhaust time or memory."""

FILE_BYTES = 2 * 2**30
MODEL_BYTES = 20 * 2**20
ROWS = 50_000_000
COLUMNS = 16_384
COUNT = 10**12
UNITS = 10_000
#: Causes taken to be in series when no structure is given.
CAUSES = 500
NESTING = 100
TREE_FILES = 1000
CUT_SETS = 10_000
DIAGRAM_NODES = 1_000_000
GROUPS = 100_000
#: Common-cause groups and shared environments in one model.
SHARED = 1000
#: Shared environments whose members are so interwoven that they must be integrated over together.
ENTWINED = 2
#: Members of an Open-PSA group in which every subset has an event of its own.
SUBSET_MEMBERS = 8
#: Spares in one standby block.
SPARES = 20
#: Nodes whose mean lives one --compare tests.
COMPARED = 30
TIMES = 10_000
PERIODS = 240
#: The changes of stress in one life. Every row holds all of its own.
STRESS_CHANGES = 100
#: The failures of one part of one unit that a forecast may expect within its horizon.
RENEWALS = 200
#: The minimal repairs of one part in a log. Its reliability as new is about exp(-repairs), which must not underflow.
MENDINGS = 400
PLANNED_UNITS = 10**6
DRAWS = 100_000
REPLICATES = 10**9
#: Replicates times nodes times times, when every replicate is kept.
KEPT = 50_000_000
#: Up to this many, a study's folder holds every replicate's values unasked, to compare with estimators added later.
STORED = 2_000_000
SCENARIOS = 10_000
#: Values that one estimate may hold in an array: rows times nodes.
CELLS = 400_000_000
#: Positive times lie in this range, so that their ratios and squares are finite.
SMALLEST_TIME, LARGEST_TIME = 1e-100, 1e100
