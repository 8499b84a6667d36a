"""The command line, the demo, evaluation and reports: the only package that sees both ends."""
