version: 1
description: Surprise at transient peaks in note bands (Holonowicz and Herrera)
frontend: {kind: samples, window: 1600}
activation: {kind: bayesian-surprise}
decoder: peaks
decoders:
  peaks: {threshold: 0.02, radius: 0.03}
