version: 1
description: Lacoste and Eck's MULTI-NET, seven SINGLE-NETs merged with their tempo traces
frontend:
  kind: planes
  planes:
  - {kind: constant-q, window: 1320, bins_per_octave: 36, min_frequency: 150, max_frequency: 8000}
  - {kind: constant-q, window: 660, bins_per_octave: 24, min_frequency: 110, max_frequency: 10000}
  - {kind: constant-q, window: 1980, bins_per_octave: 36, min_frequency: 110, max_frequency: 4000}
activation:
  kind: multi-net
  members:
  - planes: [0]
    width: 0.08
    inputs: 500
    hidden: [20, 15]
  - planes: [0]
    width: 0.12
    inputs: 600
    hidden: [32, 16]
  - planes: [0]
    width: 0.2
    inputs: 600
    hidden: [24, 12]
  - planes: [1]
    width: 0.075
    inputs: 400
    hidden: [18, 15]
  - planes: [1]
    width: 0.15
    inputs: 500
    hidden: [24, 12]
  - planes: [2]
    width: 0.12
    inputs: 400
    hidden: [20, 15]
  - planes: [2]
    width: 0.2
    inputs: 500
    hidden: [32, 16]
  width: 0.06
  inputs: 500
  hidden: [18, 15]
  range_db: 55
decoder: centroid
decoders:
  peaks: {threshold: 0.33}
  mean: {threshold: 0.2}
  median: {threshold: 0.29}
  rhythm: {alpha: 0.1, threshold: 0.1}
training: {method: ensemble, window: 0.05, max_steps: 3000, validate_every: 1500, learning_rate: 0.005}
