version: 1
description: Small convolutional network. The default
frontend: {kind: mel}
activation:
  kind: conv
  stem:
  - [16, 3, 4, 2]
  - [32, 1, 4, 4]
  channels: 64
  dilations: [1, 2, 4, 8]
decoder: peaks
decoders:
  rhythm: {alpha: 0.1, threshold: 0.3, floor: 0.5, observations: probability, radius: 0.02}
  mean: {threshold: 0.17}
  median: {threshold: 0.2}
  centroid: {threshold: 0.21}
training:
  method: crops
  max_steps: 14000
  validate_every: 1000
  batch_size: 6
  crop_seconds: 4.0
  learning_rate: 0.004
  synthetic_share: 0.35
  augmentation: {copies: 6, mixing: 0.1}
