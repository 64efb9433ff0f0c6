version: 1
description: Squared rises in the magnitude spectrum (Bello et al. 2005)
frontend: {kind: stft, window: 768}
activation: {kind: spectral-difference, power: 0.5}
decoder: median
decoders:
  median: {threshold: 0.089, exponent: 0.25, smoothing: 0.01, radius: 0.05}
  peaks: {threshold: 0.11}
  mean: {threshold: 0.053}
  centroid: {threshold: 0.053}
  rhythm: {alpha: 0.4, threshold: 0.016, floor: 0.0}
