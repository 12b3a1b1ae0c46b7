"""`python -m mrp_cli`, the same as `mrp`."""

from mrp_cli.main import main

main()
