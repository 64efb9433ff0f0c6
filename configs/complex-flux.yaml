version: 1
description: SuperFlux that ignores tremolo too (Böck and Widmer 2013)
frontend: {kind: stft, window: 1024, output: complex}
activation: {kind: complex-flux}
decoder: median
decoders:
  median: {threshold: 0.004, exponent: 1, smoothing: 0.01}
