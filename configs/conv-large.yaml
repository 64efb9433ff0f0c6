version: 1
description: A wider and deeper conv, for when accuracy matters more than speed
frontend: {kind: mel}
activation:
  kind: conv
  stem: [[24, 3, 4, 2], [48, 3, 4, 4]]
  channels: 96
  dilations: [1, 2, 4, 8, 16, 1]
  dropout: 0.2
decoder: peaks
decoders:
  rhythm: {alpha: 0.1, threshold: 0.35, floor: 0.5, observations: probability, radius: 0.02}
training:
  method: crops
  max_steps: 11000
  validate_every: 1000
  batch_size: 6
  crop_seconds: 4.0
  learning_rate: 0.003
  synthetic_share: 0.35
  settling: 0.3
  weight_decay: 0.1
  augmentation: {copies: 6, mixing: 0.1, stretch: 0.2, masking: 0.3, band_shift: 3}
