"""Onset decoding with a hidden Markov model of rhythm (Degara et al. 2011)."""

from onsetnet.decoders.rhythm.decoder import Rhythm

__all__ = ["Rhythm"]
