"""Trainable networks. They know nothing of how they are trained."""

KINDS = {
    "conv": "conv:ConvNet",
    "gated": "gated:GatedNet",
    "average": "average:AverageNet",
    "single-net": "single_net:SingleNet",
    "multi-net": "multi_net:MultiNet",
}
