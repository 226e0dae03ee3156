"""Specifications, by sequential quadratic programming on the public toolkit."""
