"""CSV, TSV and plain text, as people save them."""
