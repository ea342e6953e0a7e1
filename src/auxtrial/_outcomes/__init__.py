"""Types of outcome, one to a folder. Each has its keys, its margin, its columns, its test and its words."""
