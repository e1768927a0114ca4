"""Plotly figures as plain data. Plotly's own classes would take longer to check them than we to make them."""
