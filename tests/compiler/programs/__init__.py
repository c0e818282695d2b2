"""Random programs, held to the law. `python -m tests.compiler.programs --help` tells of the long run."""
