"""Edge tables in Parquet, through Arrow."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from .cells import encode_names, parse_weights
from .edges import Edges, Request
from .roles import Roles
from .source import Source

SAMPLE_ROWS = 2000


def load_table(source: Source) -> pa.Table:
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(source.data))
        source.check_unpacked(file.metadata.num_rows)
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise source.error(f"is not a readable Parquet file ({error!s:.100}): it may be cut short") from None
    return table.select(
        [
            field.name
            for field in table.schema
            if not (field.name.startswith("__index") or pa.types.is_nested(field.type))
        ]
    )


def read(source: Source, request: Request) -> Edges:
    table = load_table(source)
    sample = [
        ["" if value is None else str(value) for value in row.values()]
        for row in table.slice(0, SAMPLE_ROWS).to_pylist()
    ]
    roles = Roles(source, request, table.column_names, sample, table.num_columns)
    ends, rows = roles.ends(), range(1, table.num_rows + 1)
    for end in ends:
        if table[end].null_count:
            raise source.error(
                f"column {roles.title(end)} has no node in row "
                f"{pc.index(table[end].is_null(), True).as_py() + 1}: drop such rows"
            )
    weight, weights = roles.weight(ends), None
    if weight is not None:
        column = table[weight]
        is_plain = pa.types.is_floating(column.type) and not column.null_count
        weights = (
            column.to_numpy().astype(np.float64)
            if is_plain
            else parse_weights(source, column.cast(pa.string()).fill_null(""), rows, request.decimal, False)
        )
        source.notes.append(f"weights from column {roles.title(weight)}")
    sources, targets, names = encode_names(*(table[end].cast(pa.string()) for end in ends))
    return Edges(sources, targets, weights, names, rows)
