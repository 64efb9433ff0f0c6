version: 1
description: Rise of the amplitude envelope (Bello et al. 2005)
frontend: {kind: samples, window: 768}
activation: {kind: envelope}
decoder: median
decoders:
  median: {threshold: 0.15, exponent: 0.5, smoothing: 0.01}
