"""Modes, samplers, diagnostics and weighted draws. Nothing here knows of reliability."""
