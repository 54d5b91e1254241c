"""Maps a farm's signals to readings, and guesses that mapping. The readers of files and of databases share it."""
