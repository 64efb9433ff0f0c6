version: 1
description: Surprise under a fitted ICA model (Bello et al. 2005)
frontend: {kind: samples, window: 384}
activation: {kind: ica-surprise}
decoder: median
decoders:
  median: {threshold: 0.34, exponent: 0.5, smoothing: 0.01}
