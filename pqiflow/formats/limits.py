"""Limits far above real use. They make a damaged or unrelated file fail at once."""

from pqiflow.errors import PqiflowError

MOST_CHANNELS = 2000
LONGEST_LINE = 100_000  # characters
LARGEST_HEADER_BYTES = 4 << 20
LARGEST_UNPACKED_BYTES = 2 << 30  # of formats that must be held in memory whole

_LARGEST_EXPANSION = 100


def longest_record(stored_samples: int) -> int:
    """Return how many samples a record may have once its gaps are filled in."""
    return 2_000_000 + 50 * stored_samples


def check_channel_count(count: int) -> None:
    """Refuse a file with no channels, or with more than any recorder has."""
    if count < 1:
        raise PqiflowError("It holds no channel of samples.")
    if count > MOST_CHANNELS:
        raise PqiflowError(
            f"It has {count} channels, and the limit is {MOST_CHANNELS}. "
            "Each channel must be a column, with one row a sample."
        )


def check_unpacked_size(size_bytes: int) -> None:
    """Refuse a packed file that would fill the memory."""
    if size_bytes > LARGEST_UNPACKED_BYTES:
        raise PqiflowError(
            f"It unpacks to more than {LARGEST_UNPACKED_BYTES >> 30} GiB, the limit for a file "
            "that is held in memory. Save it as Parquet or COMTRADE, which are read in blocks."
        )


def check_expansion(packed_bytes: int, unpacked_bytes: int, free_bytes: int) -> None:
    """Refuse compressed data that passes `free_bytes`, and grows more than measured signals do."""
    if unpacked_bytes > max(free_bytes, _LARGEST_EXPANSION * packed_bytes):
        raise PqiflowError(
            f"It unpacks to more than {free_bytes >> 20} MiB, and to more than "
            f"{_LARGEST_EXPANSION} times its own size. That is the limit for compressed files."
        )
