"""The tables that pass between stages. One definition gives both the pandera schema and the DuckDB table."""
