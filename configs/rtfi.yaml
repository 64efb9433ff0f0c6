version: 1
description: Rise in level over a bank of complex resonators (Zhou et al.)
frontend: {kind: resonators}
activation: {kind: rtfi}
decoder: mean
