version: 1
description: SuperFlux that ignores tremolo too (Böck and Widmer 2013)
frontend: {kind: stft, output: complex}
activation: {kind: complex-flux}
decoder: median
decoders:
  median: {threshold: 0.0035, smoothing: 0.01}
  peaks: {threshold: 0.012}
  mean: {threshold: 0.0067}
  centroid: {threshold: 0.0067}
  rhythm: {alpha: 0.2, threshold: 0.0061, floor: 0.0}
