"""Running cases: result folders, reports and batches."""
