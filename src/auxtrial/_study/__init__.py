"""The study file: its schema, its checks, its defaults and its templates."""
