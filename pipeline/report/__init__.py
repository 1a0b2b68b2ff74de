"""report.html: one page, made from published results alone."""
