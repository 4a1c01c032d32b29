"""Many samples of a model: in a frame, or in a folder that can be resumed."""
