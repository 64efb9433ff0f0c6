version: 1
description: Squared rises in the magnitude spectrum (Bello et al. 2005)
frontend: {kind: stft, window: 1024}
activation: {kind: spectral-difference}
decoder: median
decoders:
  median: {threshold: 0.076, exponent: 0.25, smoothing: 0.01}
