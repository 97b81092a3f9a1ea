"""report.html, with its template, its style and its script."""
