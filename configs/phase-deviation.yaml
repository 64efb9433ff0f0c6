version: 1
description: Departure of phases from steady sinusoids (Bello et al. 2005)
frontend: {kind: stft, window: 768, output: complex}
activation: {kind: phase-deviation}
decoder: median
decoders:
  median: {threshold: 0.032, exponent: 0.25, floor: 0.02, smoothing: 0.01, radius: 0.05}
  peaks: {threshold: 0.33}
  mean: {threshold: 0.082}
  centroid: {threshold: 0.11}
  rhythm: {alpha: 0.2, threshold: 0.027, floor: 0.0}
