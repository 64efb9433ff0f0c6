version: 1
description: Departure of phases from steady sinusoids (Bello et al. 2005)
frontend: {kind: stft, window: 768, output: complex}
activation: {kind: phase-deviation}
decoder: median
decoders:
  median: {threshold: 0.034, exponent: 0.5, smoothing: 0.01}
