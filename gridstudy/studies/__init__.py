"""Case files in, result folders and reports out: one module per kind of study."""
