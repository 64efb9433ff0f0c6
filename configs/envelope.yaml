version: 1
description: Rise of the amplitude envelope (Bello et al. 2005)
frontend: {kind: samples, window: 768}
activation: {kind: envelope}
decoder: median
decoders:
  median: {threshold: 0.049, weight: 1.25, smoothing: 0.01, radius: 0.05}
  peaks: {threshold: 0.14}
  mean: {threshold: 0.089}
  centroid: {threshold: 0.089}
  rhythm: {alpha: 0.6, threshold: 0.029, floor: 0.0, cut: 0.6}
