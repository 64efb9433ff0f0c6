version: 1
description: Röbel's binomial test on transient spectral peaks
frontend: {kind: samples, window: 1408}
activation: {kind: roebel}
decoder: median
decoders:
  median: {threshold: 0.069, reach: 0.2, exponent: 0.5, smoothing: 0.01, radius: 0.05}
  peaks: {threshold: 0.021}
  mean: {threshold: 0.016}
  centroid: {threshold: 0.016}
  rhythm: {alpha: 0.4, threshold: 0.015, floor: 0.0, cut: 0.6}
