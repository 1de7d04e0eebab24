"""The command line: a module a command, each importing its work only when it runs."""
