version: 1
description: Log-band flux that ignores vibrato (Böck and Widmer 2013)
frontend: {kind: stft, window: 1024}
activation: {kind: superflux}
decoder: median
decoders:
  median: {threshold: 0.018, exponent: 1, smoothing: 0.01}
