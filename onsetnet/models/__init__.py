"""A model as a whole: its recipe, its pipeline, its file, and the ones that are shipped."""
