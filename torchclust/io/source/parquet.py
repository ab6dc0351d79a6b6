"""Parquet and Feather files, through Arrow."""

import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet

from torchclust.tables.foreign import from_arrow
from torchclust.tables.frame import Frame

from .file import Source


def load_frame(source: Source) -> Frame:
    table = load_table(source)
    with source.parsing("table", "save it again"):
        return from_arrow(table, source)


def load_table(source: Source) -> pa.Table:
    is_feather = source.data.startswith(b"ARROW1")
    source.unit = "row"
    with source.parsing("Feather file" if is_feather else "Parquet file", "it may be cut short, so fetch it again"):
        if is_feather:
            table = pyarrow.feather.read_table(pa.BufferReader(source.data))
        else:
            file = pyarrow.parquet.ParquetFile(pa.BufferReader(source.data), page_checksum_verification=True)
            source.check_unpacked(file.metadata.num_rows)
            table = file.read()
        table.validate(full=True)
        return table
