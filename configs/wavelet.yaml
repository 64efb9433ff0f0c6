version: 1
description: Rise of the Haar regularity modulus (Bello et al. 2005)
frontend: {kind: samples, window: 1024}
activation: {kind: wavelet, emphasis: -1.0, residual: true}
decoder: median
decoders:
  median: {threshold: 0.063, weight: 1.25, reach: 0.2, exponent: 0.5, smoothing: 0.014, radius: 0.05}
  peaks: {threshold: 0.15}
  mean: {threshold: 0.069}
  centroid: {threshold: 0.097}
  rhythm: {alpha: 0.6, threshold: 0.027, floor: 0.0, cut: 0.6}
