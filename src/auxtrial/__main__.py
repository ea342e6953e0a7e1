"""`python -m auxtrial` is the `auxtrial` command."""

from auxtrial._cli.main import main

if __name__ == "__main__":
    main()
