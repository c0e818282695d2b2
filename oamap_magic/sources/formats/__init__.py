"""A module or a folder for each format, with its reader beside its writer."""
