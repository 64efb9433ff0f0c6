version: 1
description: Röbel's binomial test on transient spectral peaks
frontend: {kind: samples, window: 1408}
activation: {kind: roebel}
decoder: median
decoders:
  median: {threshold: 0.08, exponent: 0.5, smoothing: 0.01}
