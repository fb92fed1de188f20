"""polars in, polars out: variables and filters, and no I/O."""
