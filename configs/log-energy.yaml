version: 1
description: Rise of the energy's logarithm (Bello et al. 2005)
frontend: {kind: samples, window: 768}
activation: {kind: log-energy}
decoder: median
decoders:
  median: {threshold: 0.17, exponent: 1, smoothing: 0.01}
