"""Log when the `clock` column, which counts samples, leaves the computer's clock."""

import logging
import math

_TOLERANCE_S = 1.0
_WINDOW_S = 1.0
_LONGEST_QUIET_S = 3600.0

log = logging.getLogger("pqiflow")


class ClockWatch:
    """Compare the time of each sample with the time at which it arrives."""

    def __init__(self) -> None:
        self._told_s = 0.0  # the lateness that the log last stated
        self._least_s = math.inf  # the lateness in this window
        self._window_ends_s: float | None = None
        self._quiet_s, self._quiet_until_s = _WINDOW_S, -math.inf

    def add(self, late_s: float, now_s: float) -> None:
        """Note that samples came `late_s` after their `clock`. `now_s` is from a steady clock."""
        # The network delays some samples, so only the promptest one of a window tells the time.
        self._least_s = min(self._least_s, late_s)
        if self._window_ends_s is None:
            self._window_ends_s = now_s + _WINDOW_S
        elif now_s >= self._window_ends_s:
            if now_s >= self._quiet_until_s and self._tell():
                # A wrong sample rate moves the clock without end, and must not fill the log.
                self._quiet_s = min(2 * self._quiet_s, _LONGEST_QUIET_S)
                self._quiet_until_s = now_s + self._quiet_s
            elif now_s >= self._quiet_until_s + self._quiet_s:
                self._quiet_s = _WINDOW_S
            self._least_s, self._window_ends_s = math.inf, None

    def finish(self) -> None:
        """Tell of samples that came early. The last window is too short to prove a delay."""
        if self._least_s < self._told_s:
            self._tell()

    def _tell(self) -> bool:
        late_s = self._least_s
        if abs(late_s - self._told_s) < _TOLERANCE_S:
            return False
        self._told_s = late_s if abs(late_s) >= _TOLERANCE_S else 0.0
        if not self._told_s:
            log.info("The column clock agrees with the computer's clock again.")
        elif late_s > 0:
            log.warning(
                "The column clock is %.1f s behind the computer's clock. Perhaps the sender "
                "skipped samples, fs is too high, or the analysis cannot keep up.",
                late_s,
            )
        else:
            log.warning(
                "The column clock is %.1f s ahead of the computer's clock. Perhaps the sender "
                "sent old samples, or fs is too low.",
                -late_s,
            )
        return True
