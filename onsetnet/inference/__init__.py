"""Running models: batches, chunks, collections and export."""
