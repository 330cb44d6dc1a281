"""Limits on a system's reliability that assume no family of lifetimes. They come from counting units and failures."""
