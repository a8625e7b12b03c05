from remdecay_cli.cli import main

main()
