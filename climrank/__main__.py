"""`python -m climrank`."""

from climrank.pipelines.cli import main

if __name__ == "__main__":
    main()
