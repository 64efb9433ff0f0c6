version: 1
description: Rise of the high-frequency content (Bello et al. 2005)
frontend: {kind: stft}
activation: {kind: hfc, power: 0.75}
decoder: median
decoders:
  median: {threshold: 0.14, exponent: 0.5, smoothing: 0.01, radius: 0.05}
  peaks: {threshold: 0.082}
  mean: {threshold: 0.058}
  centroid: {threshold: 0.041}
  rhythm: {alpha: 0.6, threshold: 0.041, floor: 0.0}
