"""Four-vectors, luminosity masks and lookups, each written once for proxies and kernels."""
