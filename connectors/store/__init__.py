"""The store: window features in Parquet, with where each came from. docs/store.md gives the format."""
