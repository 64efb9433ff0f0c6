version: 1
description: Distance of the spectrum from a steady prediction of magnitude and phase
frontend: {kind: stft, window: 768, output: complex}
activation: {kind: complex-domain, rectified: true, power: 0.6}
decoder: median
decoders:
  mean: {threshold: 0.11}
  peaks: {threshold: 0.39}
  median: {threshold: 0.058, exponent: 0.25, floor: 0.02, smoothing: 0.006}
  centroid: {threshold: 0.11}
  rhythm: {alpha: 0.2, threshold: 0.038, floor: 0.0, cut: 0.6}
