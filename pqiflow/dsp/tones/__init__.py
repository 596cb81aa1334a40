"""The tone model, and the tracker that fits it. Read the modules in this order:

- `model`: a segment of samples, and tones as carriers with envelopes.
- `least_squares`, `selection`, `retuning`, `remainder`, `fit`: one fit of known carriers.
- `ipdft`, `search`, `review`, `sidebands`, `tracks`: which tones there are.
- `tracker`: all of that, from one segment to the next.
- `steps`, `frequency_steps`, `segments`: where a window is cut into segments.
- `pieces`, `transitions`, `one_cycle`: the rows at a cut, and where no tones fit.
"""
