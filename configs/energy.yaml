version: 1
description: Rise of the local energy (Bello et al. 2005)
frontend: {kind: samples, window: 768}
activation: {kind: energy}
decoder: median
decoders:
  median: {threshold: 0.069, weight: 1.25, reach: 0.2, exponent: 0.5, smoothing: 0.01, radius: 0.05}
  peaks: {threshold: 0.082}
  mean: {threshold: 0.029}
  centroid: {threshold: 0.029}
  rhythm: {alpha: 0.6, threshold: 0.0015, floor: 0.0, cut: 0.6}
