version: 1
description: Small convolutional network. The default
frontend: {kind: mel}
activation:
  kind: conv
  stem: [[16, 3, 4, 2], [32, 3, 4, 4]]
  channels: 48
  dilations: [1, 2, 4, 8, 1]
decoder: peaks
training:
  method: crops
  max_steps: 6000
  batch_size: 10
  crop_seconds: 4.0
  learning_rate: 0.004
  synthetic_share: 0.35
