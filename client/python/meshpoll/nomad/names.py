"""What becomes of the entries that have no place in a spec: a warning, or a refusal."""

import re
from collections.abc import Iterator
from difflib import get_close_matches

from meshpoll.nomad.grammar import Entries, Entry

_READ = """
    ADD_SEED_TO_FILE_NAMES BB_EXE BB_INPUT_INCLUDE_SEED BB_INPUT_TYPE BB_OUTPUT_TYPE BB_REDIRECTION
    CACHE_FILE DIMENSION FIXED_VARIABLE F_TARGET GRANULARITY HISTORY_FILE INITIAL_FRAME_SIZE
    INITIAL_MESH_SIZE INITIAL_POLL_SIZE LH_EVAL LOWER_BOUND MAX_BB_EVAL MAX_BLOCK_EVAL MAX_EVAL
    MAX_TIME NB_THREADS_PARALLEL_EVAL SEED SOLUTION_FILE UPPER_BOUND X0
"""

# Each changes the problem or the blackbox's input, unless it is switched off.
_REFUSED = {
    "NEIGHBORS_EXE": 'Run `meshpoll convert` without it, and use type = "choice" with neighbors.',
    "CAT_GROUP": 'Run `meshpoll convert` without it, and use type = "choice".',
    "BB_INPUT_INCLUDE_TAG": "Remove it, and have the blackbox name its files after its input file.",
    "H_MIN": "Remove it, and subtract the slack from the constraints that the blackbox prints.",
    "DISCO_MADS_OPTIMIZATION": "Remove it, and print the region to avoid as a constraint.",
    "EVAL_SURROGATE_OPTIMIZATION": "Remove it, and name the surrogate as BB_EXE.",
    "OPT_ONLY_SGTE": "Remove it, and name the surrogate as BB_EXE.",
    "STAT_SUM_TARGET": "Remove it, and limit the run with MAX_BB_EVAL or MAX_TIME.",
    "USE_IBEX": "Remove it, and print the set's inequalities as constraints.",
    "BB_EVAL_FORMAT": "Remove it, and round with GRANULARITY or in the blackbox.",
    "INF_STR": "Remove it, and write inf.",
    "UNDEF_STR": "Remove it, and write - or NaN.",
}

# Why each family of names can be done without.
_SKIPPED = {
    "is not heeded: the run ends at its budget, or when nothing new is left to try": r"""
        MIN_(MESH|FRAME|POLL)_SIZE | MAX_(ITERATIONS|CONSECUTIVE_FAILED_ITERATIONS|MESH_INDEX)
        | L_CURVE_TARGET | STOP_IF_PHASE_ONE_SOLUTION""",
    "is not heeded: the store keeps every result, and the same command resumes": r"""
        (SGTE_)?CACHE_\w+ | HOT_RESTART_\w+ | (EVAL_)?USE_CACHE\w* | MAX_CACHE_MEMORY""",
    "is not heeded: the same values are searched, but not across the bounds": "PERIODIC_VARIABLE",
    "is not heeded: each call of the blackbox gets one point": "BB_MAX_BLOCK_SIZE",
    "is not heeded: the input files are in the system's temporary folder": "TMP_DIR",
    "is not heeded: the solution file has only feasible points": "SOLUTION_FILE_FEAS_ONLY",
    "is not heeded without USE_IBEX": "SET_FILE(_NAME)? | SYSTEM_FILE_NAME",
    "is not written: HISTORY_FILE has every evaluation": "(EVAL_)?STATS_FILE",
    "only sets NOMAD's display, and is skipped": r"""
        DISPLAY_\w+ | \w+_DISPLAY(_LIMIT)? | (OPEN|CLOSED)_BRACE | (SOL|POINT)_FORMAT
        | OBJ_WIDTH""",
    "only tunes NOMAD's search, and is skipped": r"""
        \w+_SEARCH(_\w+)? | \w+_OPTIMIZATION(_\w+)? | \w*(OPPORTUNISTIC|INTENSIFICATION)\w*
        | (NM|VNS|QP|QUAD_MODEL|MODEL|SGTELIB|SGTE|SURROGATE|EVAL_SURROGATE|EVAL_QUEUE|TREND_MATRIX
           |PSD_MADS|SSD_MADS|COOP_MADS|DISCO_MADS|DMULTIMADS|MULTI|ROBUST_MADS|RANDOM_ALGO|MESH
           |ORTHO|EXTENDED_POLL|INT_POLL|SEC_POLL|SPECULATIVE|ANISOTROPY|ANISOTROPIC|RNG|CAT)_\w+
        | DIRECTION_TYPE\w* | H_(MAX_0|NORM) | RHO | EPSILON | SCALING | DISABLE | VARIABLE_GROUP
        | ROBUST_MADS | TREND_MATRIX | SNAP_TO_BOUNDS | MEGA_SEARCH_POLL
        | FRAME_CENTER_USE_CACHE | POLL_UPDATE_BASIS | INITIAL_MESH_INDEX | HAS_SGTE | ASYNCHRONOUS
        | MAX_(SGTE_EVAL|ITERATION_PER_MEGAITERATION) | USER_CALLS_ENABLED | RANDOM_EVAL_SORT
        | SEARCH_METHOD_MESH_PROJECTION | SIMPLE_MADS_\w+ | SUBPROBLEM_MAX_BB_EVAL
        | TRIAL_POINT_MAX_ADD_UP""",
}

_ONLY_IN_3 = re.compile(
    r"""F_TARGET | \w+_POLL_SIZE | (MODEL|MULTI|SGTE|OPPORTUNISTIC|SEC_POLL|BB_INPUT_INCLUDE)_\w+
    | VNS_SEARCH | SCALING | PERIODIC_VARIABLE | ROBUST_MADS | DISABLE | MESH_TYPE | HAS_SGTE
    | MAX_SIM_BB_EVAL | SNAP_TO_BOUNDS""",
    re.VERBOSE,
)


def is_version_3(entries: Entries) -> bool:
    """A file that NOMAD 4 would accept counts as one of its own."""
    old_outputs = {"F", "PEB", "STAT_AVG", "STAT_SUM"}
    return any(
        _ONLY_IN_3.fullmatch(entry.name)
        or (entry.name == "BB_OUTPUT_TYPE" and old_outputs & {*map(str.upper, entry.words)})
        for entry in entries.all
    )


def refuse_unsupported(entries: Entries) -> None:
    for entry in entries.each(*_REFUSED):
        if not re.fullmatch(r"n|no|false|0|0\.0*", " ".join(entry.words).lower()):
            raise entry.fault(f"changes the problem, and is not supported. {_REFUSED[entry.name]}")


def warnings_for_unread(entries: Entries) -> Iterator[str]:
    strict = entries.boolean("REJECT_UNKNOWN_PARAMETERS", True)
    for entry in {entry.name: entry for entry in entries.unread()}.values():
        yield entry.note(f"{_excuse(entry, strict)}.")


def _excuse(entry: Entry, strict: bool) -> str:
    for excuse, names in _SKIPPED.items():
        if re.fullmatch(names, entry.name, re.VERBOSE):
            return excuse
    if not strict:
        return "is unknown, and is skipped"
    close = get_close_matches(entry.name, [*_READ.split(), "DISPLAY_DEGREE"], n=1)
    hint = f"Did you mean {close[0]}?" if close else "Remove it."
    raise entry.fault(f"is unknown. {hint} REJECT_UNKNOWN_PARAMETERS no skips unknown names.")
