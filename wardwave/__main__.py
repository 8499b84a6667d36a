"""`python -m wardwave`."""

from wardwave.cli import main

if __name__ == "__main__":
    main()
