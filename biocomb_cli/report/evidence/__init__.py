"""The evidence in words, tables and figures. Only `figures` needs Matplotlib."""
