version: 1
description: Surprise under a fitted ICA model (Bello et al. 2005)
frontend: {kind: samples, hop: 110, window: 384}
activation: {kind: ica-surprise, lag: 4}
decoder: median
decoders:
  median: {threshold: 0.3, exponent: 0.5, smoothing: 0.01}
  peaks: {threshold: 0.92}
  mean: {threshold: 0.71}
  centroid: {threshold: 0.71}
  rhythm: {alpha: 0.4, threshold: 0.71, floor: 0.0}
