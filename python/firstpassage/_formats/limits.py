"""The stated size limits. Each is checked before the memory it guards is allocated."""

from firstpassage._memory import require

MAX_STATES = 10**8
MAX_ENTRIES = 10**9
MAX_LINE = 2**21

# An archive may always expand to FREE_EXPANSION; past that, by MAX_RATIO at most.
FREE_EXPANSION = 256 * 2**20
MAX_RATIO = 100
MAX_EXPANSION = 4 * 2**30


def check_size(where: str, states: int, entries: int) -> None:
    """Refuse a claimed size that is beyond the limits, or beyond this machine's memory."""
    for count, limit, what in (states, MAX_STATES, "states"), (entries, MAX_ENTRIES, "entries"):
        if count > limit:
            raise ValueError(
                f"{where}: {count:,} {what} is beyond the limit of {limit:,}; "
                "check that the number is right"
            )
    require(64 * (states + entries), f"reading {where}")


def check_expansion(where: str, packed: int, expanded: int, mend: str) -> None:
    """Refuse an archive that expands too far."""
    if expanded > MAX_EXPANSION:
        limit = f"{MAX_EXPANSION // 2**30} GiB"
    elif expanded > max(FREE_EXPANSION, MAX_RATIO * packed):
        limit = f"{FREE_EXPANSION // 2**20} MiB, or {MAX_RATIO} times its packed size if more"
    else:
        return
    raise ValueError(f"{where} expands past the limit of {limit}; if that is intended, {mend}")
