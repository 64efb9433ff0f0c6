version: 1
description: Lacoste and Eck's SINGLE-NET, a feed-forward network on a constant-Q spectrogram
frontend:
  kind: planes
  planes:
  - {kind: constant-q, window: 1320, bins_per_octave: 36, min_frequency: 150, max_frequency: 8000}
activation:
  kind: single-net
  width: 0.12
  inputs: 800
  hidden: [32, 16]
  range_db: 50
decoder: centroid
decoders:
  peaks: {threshold: 0.2}
  mean: {threshold: 0.12}
  median: {threshold: 0.14}
  rhythm: {alpha: 0.1, threshold: 0.06}
training: {method: patterns, window: 0.05, max_steps: 6000, validate_every: 2000, learning_rate: 0.005}
