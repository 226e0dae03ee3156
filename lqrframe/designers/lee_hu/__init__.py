"""The six methods of Lee and Hu's paper, with the helpers that only they use."""
