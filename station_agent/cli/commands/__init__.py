"""One module a family of commands. Each imports its work lazily, so that `--help` is quick."""
