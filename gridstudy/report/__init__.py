"""Sections of text, tables and figures, written as HTML, Markdown or xlsx."""
