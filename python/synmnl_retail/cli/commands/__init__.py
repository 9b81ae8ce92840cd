"""The commands of `synmnl`, one in each module."""
