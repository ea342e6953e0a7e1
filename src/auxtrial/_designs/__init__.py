"""Kinds of design, one to a folder. Each has its keys, its rules, its analysis and its part of the reports."""
