"""Audio and label files in, results out."""
