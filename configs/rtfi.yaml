version: 1
description: Rise in level over a bank of complex resonators (Zhou et al.)
frontend: {kind: resonators}
activation: {kind: rtfi, margin: 0.0, weighted: false, scaled: false}
decoder: median
decoders:
  peaks: {threshold: 1.8}
  mean: {threshold: 0.77}
  median: {threshold: 0.55, smoothing: 0.014}
  centroid: {threshold: 0.77}
  rhythm: {alpha: 0.4, threshold: 0.36, floor: 0.0, cut: 0.6}
