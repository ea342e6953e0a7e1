"""The public functions and their results. Each command of the command line calls one."""
