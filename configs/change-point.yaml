version: 1
description: Brandt's test on autoregressive models (Bello et al. 2005)
frontend: {kind: stft, window: 512}
activation: {kind: change-point}
decoder: median
decoders:
  median: {threshold: 0.008, weight: 1.25, reach: 0.2, smoothing: 0.014, radius: 0.05}
  peaks: {threshold: 0.038}
  mean: {threshold: 0.027}
  centroid: {threshold: 0.019}
  rhythm: {alpha: 0.4, threshold: 0.027, floor: 0.0}
