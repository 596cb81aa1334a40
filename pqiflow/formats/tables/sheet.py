"""The contents of a table of cells, with all that its header states."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from pqiflow.formats.contents import Contents, Store
from pqiflow.formats.tables import header
from pqiflow.formats.tables.columns import find_time_column, table_contents
from pqiflow.formats.tables.header import Row
from pqiflow.formats.tables.layout import Layout
from pqiflow.frames import Floats

_LONGEST_PRETRIGGER_S = 3600
_MOST_COUNTS = 256  # of an oscilloscope's converter


def sheet_contents(
    format_name: str, layout: Layout, store: Store, head: Floats, own_header: Sequence[Row] = ()
) -> Contents:
    """Return the contents of a table whose first rows are `head`.

    A later segment's `own_header` goes before that of the whole table.
    """
    facts = header.stated_values([*layout.header, *own_header])
    rate = header.stated_rate(own_header, facts) or header.stated_rate(layout.header, facts)
    contents = table_contents(
        format_name,
        layout.columns,
        store,
        head,
        clock=layout.clock,
        rate_hz=rate.hz if rate else None,
    )
    if contents.first_stamp_s is None:
        contents.first_stamp_s = header.stated_first_time(facts)
    start, doubt = header.stated_start(facts)
    if start and not contents.start_time:
        # An oscilloscope's clock time is that of its trigger, which is its time 0.
        first_s = contents.first_stamp_s or 0.0
        before_s = first_s if -_LONGEST_PRETRIGGER_S < first_s < 0 else 0.0
        contents.start_time, contents.start_time_doubt = start + timedelta(seconds=before_s), doubt
    if rate and rate.rounding and find_time_column(layout.columns, head, layout.clock) is None:
        contents.warnings.append(
            f"The header gives the sample interval with few digits, so the rate of {rate.hz:.6g} "
            f"Hz may be wrong by {100 * rate.rounding:.2g} %. If you know the rate, give --fs."
        )
    values = head[list(contents.columns)]
    if "scale" in facts and (values == np.rint(values).clip(-_MOST_COUNTS, _MOST_COUNTS)).all():
        contents.warnings.append(
            "All the values are small whole numbers, so they may be the converter's counts. "
            "If they are, give the value of one count with --u-scale and --i-scale."
        )
    return contents
