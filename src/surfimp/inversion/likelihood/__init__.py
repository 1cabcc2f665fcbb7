"""Readings against a model: noise, sources of error and outside knowledge."""
