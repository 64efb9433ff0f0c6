version: 1
description: Surprise at transient peaks in note bands (Holonowicz and Herrera)
frontend: {kind: samples, window: 1600}
activation: {kind: bayesian-surprise}
decoder: peaks
decoders:
  peaks: {threshold: 0.035, radius: 0.05}
  mean: {threshold: 0.027}
  median: {threshold: 0.035}
  centroid: {threshold: 0.027}
  rhythm: {alpha: 0.4, threshold: 0.021, floor: 0.0}
