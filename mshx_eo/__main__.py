"""`python -m mshx_eo`, which is the same program as `mshx-eo`."""

from .cli import main

if __name__ == "__main__":
    main()
