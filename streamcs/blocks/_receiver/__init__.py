"""The receiver's stages."""
