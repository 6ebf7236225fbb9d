"""``python -m countdag``."""

from countdag.cli import main

if __name__ == "__main__":
    main(prog_name="countdag")
