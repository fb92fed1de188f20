"""HTML pages about a finished run. They read only OUT, and each is one file with no script."""
