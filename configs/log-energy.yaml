version: 1
description: Rise of the energy's logarithm (Bello et al. 2005)
frontend: {kind: samples, window: 768}
activation: {kind: log-energy}
decoder: median
decoders:
  median: {threshold: 0.15, reach: 0.07, smoothing: 0.014}
  peaks: {threshold: 0.42}
  mean: {threshold: 0.33}
  centroid: {threshold: 0.33}
  rhythm: {alpha: 0.6, threshold: 0.16, floor: 0.0, cut: 0.6}
