"""The paper's named arrays: in a mapping, an `.npz` archive, a folder or HDF5."""
