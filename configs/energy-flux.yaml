version: 1
description: Rise of the smoothed log spectrum (Alonso et al.)
frontend: {kind: stft}
activation: {kind: energy-flux}
decoder: median
decoders:
  peaks: {threshold: 0.13}
  mean: {threshold: 0.058}
  median: {threshold: 0.058, weight: 1.1, exponent: 0.5, smoothing: 0.006}
  centroid: {threshold: 0.058}
  rhythm: {alpha: 0.4, threshold: 0.01, floor: 0.0, cut: 0.6}
