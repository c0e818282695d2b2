"""The notebook's side: its functions, classes and values, and which of them the compiler may trust."""
