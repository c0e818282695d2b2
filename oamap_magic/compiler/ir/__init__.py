"""The intermediate representation, a typed tree; and what a kernel exchanges with the interpreter."""
