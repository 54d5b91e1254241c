"""Files as people save them: bytes to cells, cells to named columns, columns to readings; and forecasts to files."""
