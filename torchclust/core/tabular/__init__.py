"""The table layer. Text, workbooks, Parquet, pandas, polars and Arrow all become a `Frame`, and are understood here."""
