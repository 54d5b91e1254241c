"""Which of a farm's signals make each reading, and how. Files and databases share it, and so do the guesses."""
