"""The reprs of proxies, in text and in HTML."""
