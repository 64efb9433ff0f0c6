version: 1
description: Brandt's test on autoregressive models (Bello et al. 2005)
frontend: {kind: stft, window: 512}
activation: {kind: change-point}
decoder: median
decoders:
  median: {threshold: 0.068, exponent: 0.5, smoothing: 0.01}
