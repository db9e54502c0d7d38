"""`python -m gridstudy` is the `gridstudy` command."""

from gridstudy.cli import main

if __name__ == "__main__":
    main()
