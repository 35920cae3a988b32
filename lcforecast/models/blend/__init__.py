"""`blend-1`: each series' recent improvement, blending into a common long-run rate."""

from lcforecast.models.blend.pipeline import fit

__all__ = ["fit"]
