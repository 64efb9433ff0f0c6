version: 1
description: Lacoste and Eck's SINGLE-NET, a feed-forward network on constant-Q and STFT planes
frontend:
  kind: planes
  planes:
  - {kind: constant-q, window: 1320, bins_per_octave: 36, min_frequency: 150, max_frequency: 4000}
  - {kind: stft, window: 256}
activation:
  kind: single-net
  width: 0.12
  inputs: 500
  hidden: [32, 16]
  range_db: 50
decoder: centroid
decoders:
  peaks: {threshold: 0.17}
  mean: {threshold: 0.099}
  median: {threshold: 0.12}
  rhythm: {alpha: 0.1, threshold: 0.2, floor: 0.5, observations: probability, radius: 0.02}
  centroid: {threshold: 0.2}
training:
  method: patterns
  window: 0.05
  max_steps: 3000
  validate_every: 3000
  pattern_share: 0.02
  learning_rate: 0.005
  weight_decay: 0.3
  split: {validation_share: 0.12}
  data:
    boeck:
      share: 0.65
      exclude: [ah_test_mixtures_*, '*_cello_cello1', '*_clarinet_clarinet1', '*_guitar_guitar[23]', '*_piano_piano1',
        '*_sax_sax1', '*_trumpet_trumpet1', '*_violin_violin2']
      kinds:
        solo: [ah_*]
    sight-singing:
      share: 0.2
      exclude: ['*[3-9]']
    sampled:
      share: 0.15
      synthetic: true
      exclude: ['*[1-9]']
