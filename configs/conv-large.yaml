version: 1
description: A wider conv that listens three times. The most accurate
frontend: {kind: mel}
activation:
  kind: gated
  patch_frames: 7
  patch_channels: 48
  region_channels: 48
  region_dilations: [2]
  channels: 80
  dilations: [1, 3, 9, 27, 2, 1]
  dropout: 0.15
  band_shifts: [-1, 0, 1]
decoder: peaks
decoders:
  rhythm: {alpha: 0.1, threshold: 0.3, floor: 0.5, observations: probability, radius: 0.02}
  peaks: {threshold: 0.45}
  mean: {threshold: 0.17}
  median: {threshold: 0.24}
  centroid: {threshold: 0.3}
training:
  method: crops
  max_steps: 2500
  validate_every: 500
  batch_size: 6
  crop_seconds: 4.0
  optimiser: muon
  learning_rate: 0.002
  target_width: 0.016
  synthetic_share: 0.12
  augmentation: {copies: 6}
