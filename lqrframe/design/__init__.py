"""The contract: `Designer`, `Proposal`, discovery and `solve`."""
