"""Tables: delimited text, Excel and Parquet."""
