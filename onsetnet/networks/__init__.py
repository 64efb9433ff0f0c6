"""Trainable networks. They know nothing of how they are trained."""

KINDS = {
    "conv": "conv:ConvNet",
}
