version: 1
description: Summed rise of the magnitude spectrum
frontend: {kind: stft}
activation: {kind: spectral-flux, lag: 2, power: 0.6}
decoder: median
decoders:
  mean: {threshold: 0.089}
  peaks: {threshold: 0.23}
  median: {threshold: 0.058, exponent: 0.25, floor: 0.02, smoothing: 0.01}
  centroid: {threshold: 0.12}
  rhythm: {alpha: 0.4, threshold: 0.029, floor: 0.0}
