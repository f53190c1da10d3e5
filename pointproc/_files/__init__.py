"""Files, to and from plain bytes, frames and arrays. Nothing here knows a window or a model."""
