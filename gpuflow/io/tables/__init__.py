"""Networks as tables: CSV, workbooks, Parquet and DataFrames."""
