version: 1
description: Rise of the Haar regularity modulus (Bello et al. 2005)
frontend: {kind: samples, window: 512}
activation: {kind: wavelet}
decoder: median
decoders:
  median: {threshold: 0.12, exponent: 0.5, smoothing: 0.01}
