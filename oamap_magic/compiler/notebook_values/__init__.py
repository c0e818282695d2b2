"""What the objects of the notebook are. Whatever is not recognised here is never taken for something that is."""
