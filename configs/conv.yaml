version: 1
description: Small convolutional network. The default
frontend: {kind: mel}
activation: {kind: conv}
training:
  method: crops
