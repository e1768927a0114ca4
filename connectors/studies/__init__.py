"""The files of a study: its inputs, its template, and its results."""
