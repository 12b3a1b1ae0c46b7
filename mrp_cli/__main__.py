"""`python -m mrp_cli`, the same as `mrp`."""

from mrp_cli._main import main

main()
