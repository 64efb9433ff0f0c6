version: 1
description: Rise of the smoothed log spectrum (Alonso et al.)
frontend: {kind: stft}
activation: {kind: energy-flux}
decoder: mean
