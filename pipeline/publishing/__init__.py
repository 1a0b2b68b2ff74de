"""Getting results to their readers: the latest run, other formats, history and PostgreSQL."""
