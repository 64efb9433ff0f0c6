version: 1
description: Rise of the high-frequency content (Bello et al. 2005)
frontend: {kind: stft, window: 1024}
activation: {kind: hfc}
decoder: median
decoders:
  median: {threshold: 0.19, exponent: 0.25, smoothing: 0.01}
