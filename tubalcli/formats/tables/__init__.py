"""Tables as text, workbooks, Parquet and pandas, and traffic matrices."""
