"""Parquet and Feather files, through Arrow."""

import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet

from torchclust.core.tabular.foreign import from_arrow
from torchclust.core.tabular.frame import Frame

from .source import Source


def load_frame(source: Source) -> Frame:
    is_feather = source.data.startswith(b"ARROW1")
    try:
        if is_feather:
            table = pyarrow.feather.read_table(pa.BufferReader(source.data))
        else:
            file = pyarrow.parquet.ParquetFile(pa.BufferReader(source.data))
            source.check_unpacked(file.metadata.num_rows)
            table = file.read()
    except (pa.ArrowException, OSError) as error:
        kind = "Feather" if is_feather else "Parquet"
        raise source.error(f"is not a readable {kind} file ({error!s:.100}): it may be cut short") from None
    source.unit = "row"
    return from_arrow(table, source)
