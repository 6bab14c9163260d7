"""Measurements of accuracy, speed and memory. Each module prints a Markdown table."""
