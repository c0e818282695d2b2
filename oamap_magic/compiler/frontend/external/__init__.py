"""Other libraries in the loop: correctionlib, whose objects are compiled, and any other through `batched`."""
