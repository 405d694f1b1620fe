"""The warnings that a file or folder may not hold the rows that the user meant."""

from __future__ import annotations

from pdsyssamp.findings.catalogue.entry import Entry, Text
from pdsyssamp.findings.classes import DesignWarning

_OLD_ROWS = "deleted and replaced rows may be drawn"

ENTRIES: tuple[Entry, ...] = (
    Entry(
        "table-folder",
        DesignWarning,
        "A folder of Parquet files belongs to a Delta Lake, Hudi or Iceberg table.",
        {
            "": Text("the folder is a table of {kind}", _OLD_ROWS, "Pass {call}."),
            "part": Text(
                "the folder is part of a table of {kind}",
                _OLD_ROWS,
                "Pass {call}, filtered to that part.",
            ),
            "within": Text(
                "the folder holds a table of {kind}",
                _OLD_ROWS,
                "Sample that table by itself: pass {call}.",
            ),
        },
        """
        These formats keep the files of earlier versions in the table's folder, and a log says
        which files and rows count now. Given a path, `sample_chunks` reads every file and no log.
        A table of 1,000 rows that was overwritten once is then sampled as 2,000 rows, half of them
        out of date. Totals and means are wrong, and their intervals do not show it.

        Let the format's own library read the table, and pass what it gives to `sample_chunks`:

        - Delta Lake: `deltalake.DeltaTable(path).to_pyarrow_dataset()`.
        - Hudi: `hudi.HudiTable(path).read()`.
        - Iceberg, with a catalog of `pyiceberg`:
          `catalog.load_table(name).scan().to_arrow_batch_reader()`.

        Do not move or delete anything in the folder, as that can break the table.
        """,
    ),
)
