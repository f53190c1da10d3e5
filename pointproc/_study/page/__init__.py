"""report.html: its template, its style and its map."""
