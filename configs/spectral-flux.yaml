version: 1
description: Summed rise of the magnitude spectrum
frontend: {kind: stft}
activation: {kind: spectral-flux}
decoder: mean
