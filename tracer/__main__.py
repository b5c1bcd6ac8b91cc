"""`python -m tracer`, for when the `tracer` command is not on the PATH."""

from tracer.cli import main

if __name__ == "__main__":
    main()
