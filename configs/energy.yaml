version: 1
description: Rise of the local energy (Bello et al. 2005)
frontend: {kind: samples, window: 768}
activation: {kind: energy}
decoder: median
decoders:
  median: {threshold: 0.2, exponent: 0.25, smoothing: 0.01}
