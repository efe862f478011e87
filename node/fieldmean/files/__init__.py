"""Readers for the files that people bring: tables, graphs, positions, configuration."""
