"""The other kinds of solve: mixtures, prices, batches, limited stock and runners-up."""
