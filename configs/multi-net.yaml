version: 1
description: Lacoste and Eck's MULTI-NET, seven SINGLE-NETs merged with their tempo traces
frontend:
  kind: planes
  planes:
  - {kind: constant-q, window: 1320, bins_per_octave: 36, min_frequency: 150, max_frequency: 4000}
  - {kind: stft, window: 256}
  - {kind: constant-q, window: 1980, bins_per_octave: 24, min_frequency: 110, max_frequency: 8000}
activation:
  kind: multi-net
  members:
  - planes: [0, 1]
    width: 0.08
    inputs: 300
    hidden: [20, 15]
  - planes: [0, 1]
    width: 0.12
    inputs: 400
    hidden: [32, 16]
  - planes: [0]
    width: 0.2
    inputs: 600
    hidden: [24, 12]
  - planes: [1]
    width: 0.075
    inputs: 300
    hidden: [18, 15]
  - planes: [1, 2]
    width: 0.15
    inputs: 300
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
  range_db: 50
decoder: centroid
decoders:
  peaks: {threshold: 0.2}
  mean: {threshold: 0.1}
  median: {threshold: 0.17}
  rhythm: {alpha: 0.1, threshold: 0.28, floor: 0.5, observations: probability, radius: 0.02}
  centroid: {threshold: 0.14}
training:
  method: ensemble
  window: 0.05
  max_steps: 3000
  validate_every: 3000
  pattern_share: 0.02
  learning_rate: 0.005
  weight_decay: 0.3
  merger_files: 0.15
  merger_unseen: false
  split: {validation_share: 0.12}
  data:
    boeck:
      share: 0.65
      # Leveau's recordings, which are kept for testing.
      exclude: [ah_test_mixtures_*, '*_cello_cello1', '*_clarinet_clarinet1', '*_guitar_guitar[23]',
        '*_piano_piano1', '*_sax_sax1', '*_trumpet_trumpet1', '*_violin_violin2']
      kinds: {solo: ['ah_*']}
    # Networks this small need only a part of the long sets.
    sight-singing: {share: 0.2, exclude: ['*[3-9]']}
    sampled: {share: 0.15, synthetic: true, exclude: ['*[1-9]']}
