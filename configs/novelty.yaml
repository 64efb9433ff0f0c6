version: 1
description: Foote's checkerboard novelty (Bello et al. 2005)
frontend: {kind: stft, window: 768}
activation: {kind: novelty}
decoder: median
decoders:
  median: {threshold: 0.03, exponent: 0.5, smoothing: 0.01}
