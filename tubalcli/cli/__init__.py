"""The `tubal` command line: its options, its help, its messages and its subcommands."""
