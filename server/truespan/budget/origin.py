"""Where the size of a budget term comes from."""

import enum


class Origin(enum.StrEnum):
    """Whether a term was declared in advance or measured while the channel runs."""

    DECLARED = "declared"  # from the plant file
    MEASURED = "measured"  # from the signal
