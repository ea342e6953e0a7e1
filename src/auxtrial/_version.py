__version__ = "0.1.0"


def environment() -> dict[str, str]:
    """The versions that a result depends on."""
    import platform
    from importlib.metadata import version

    libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "pandas")}
    return {"auxtrial": __version__, "python": platform.python_version(), **libraries}
